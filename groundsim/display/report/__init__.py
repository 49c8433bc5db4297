"""The offline HTML reports of a run, of two runs, and of a campaign."""
