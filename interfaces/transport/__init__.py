"""Paths between a node and the peer that it joins, which know who is at the other end and outlast a reconnect."""
