/* navloop's packets for a device, version $version. It needs C99 or C++, and no library.
 *
 * A packet is a CCSDS space packet: the primary header, a byte each for the version and a tag, the body, and a CRC-32
 * of all before it. A body is one of the structs below, with big-endian numbers. Over UDP a datagram holds one packet.
 * On a serial line the packets are framed by SLIP (RFC 1055).
 *
 *   to send      navloop_encode, and on a serial line then navloop_slip
 *   to receive   navloop_decode for each datagram, or navloop_unslip for each byte
 *
 * Written by `navloop icd --format c`.
 */
#ifndef NAVLOOP_ICD_H
#define NAVLOOP_ICD_H

#include <stddef.h>
#include <stdint.h>

$structs

/* Room for the body of any packet. */
typedef union {
$members
} navloop_body;

#define NAVLOOP_PACKET_VERSION $version
#define NAVLOOP_PACKET_TYPES $count
/* The longest packet, and the longest that it can be on a serial line. */
#define NAVLOOP_PACKET_BYTES (sizeof(navloop_body) + 12)
#define NAVLOOP_FRAME_BYTES (2 * NAVLOOP_PACKET_BYTES + 2)

/* One end of a link. It must start as zeros. */
typedef struct {
    uint16_t counts[NAVLOOP_PACKET_TYPES]; /* the next sequence count of each type */
    uint8_t tag;                           /* of the last packet received; each packet that is sent repeats it */
    uint8_t is_escaped;
    uint32_t damaged;                      /* packets that were dropped as cut, corrupt or unknown */
    size_t length;
    uint8_t packet[NAVLOOP_PACKET_BYTES];
} navloop_link;

/* Return the number of a type, or -1. `words` is then a letter for each word of its body: n for a number, b for bytes. */
static inline int navloop_find_type(int apid, const char **words) {
    switch (apid) {
$cases
    default: return -1;
    }
}

static inline uint32_t navloop_crc32(const uint8_t *data, size_t length) {
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t at = 0; at < length; at++) {
        crc ^= data[at];
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1u ? 0xEDB88320u : 0u);
    }
    return ~crc;
}

/* Copy a body to or from the wire's byte order, and return its length. */
static inline size_t navloop_copy_body(const char *words, const uint8_t *from, uint8_t *to) {
    const uint16_t one = 1;
    size_t at = 0;
    for (; words[at / 8]; at++) to[at] = from[words[at / 8] == 'n' && *(const uint8_t *)&one ? at ^ 7u : at];
    return at;
}

/* Write a packet into NAVLOOP_PACKET_BYTES at `packet`. Return its length, or 0 if there is no such APID. */
static inline size_t navloop_encode(navloop_link *link, int apid, const void *body, uint8_t *packet) {
    const char *words = "";
    const int type = navloop_find_type(apid, &words);
    if (type < 0) return 0;
    const size_t end = 8 + navloop_copy_body(words, (const uint8_t *)body, packet + 8);
    const size_t header[3] = {0x0800u | (size_t)apid, 0xC000u | link->counts[type]++, end + 4 - 7};
    for (size_t at = 0; at < 6; at++) packet[at] = (uint8_t)(header[at / 2] >> (at % 2 ? 0 : 8));
    packet[6] = NAVLOOP_PACKET_VERSION;
    packet[7] = link->tag;
    const uint32_t crc = navloop_crc32(packet, end);
    for (size_t at = 0; at < 4; at++) packet[end + at] = (uint8_t)(crc >> (24 - 8 * at));
    return end + 4;
}

/* Read a packet into `body`, and return its APID. One that is damaged, or is not meant for a device, gives 0. */
static inline int navloop_decode(navloop_link *link, const uint8_t *packet, size_t length, navloop_body *body) {
    const char *words = "";
    const int apid = length < 12 ? 0 : (packet[0] & 7) << 8 | packet[1];
    size_t end = 8;
    uint32_t crc = 0;
    if (navloop_find_type(apid, &words) >= 0)
        while (words[end / 8 - 1]) end += 8;
    for (size_t at = end; at < length && length == end + 4; at++) crc = crc << 8 | packet[at];
    if (end == 8 || length != end + 4 || crc != navloop_crc32(packet, end) || packet[0] >> 3 != 3 ||
        packet[6] != NAVLOOP_PACKET_VERSION) {
        link->damaged++;
        return 0;
    }
    link->tag = packet[7];
    navloop_copy_body(words, packet + 8, (uint8_t *)body);
    return apid;
}

/* Frame a packet for a serial line, into NAVLOOP_FRAME_BYTES at `frame`. Return its length. */
static inline size_t navloop_slip(const uint8_t *packet, size_t length, uint8_t *frame) {
    size_t end = 0;
    frame[end++] = 0xC0;
    for (size_t at = 0; at < length; at++) {
        if (packet[at] == 0xC0 || packet[at] == 0xDB) frame[end++] = 0xDB;
        frame[end++] = (uint8_t)(packet[at] == 0xC0 ? 0xDC : packet[at] == 0xDB ? 0xDD : packet[at]);
    }
    frame[end++] = 0xC0;
    return end;
}

/* Take a byte from a serial line. If it completes a good packet, do what navloop_decode does; else return 0. */
static inline int navloop_unslip(navloop_link *link, uint8_t byte, navloop_body *body) {
    const size_t length = link->length;
    const uint8_t was_escaped = link->is_escaped;
    link->is_escaped = byte == 0xDB;
    if (byte == 0xC0) {
        link->length = 0;
        return length ? navloop_decode(link, link->packet, length, body) : 0;
    }
    if (byte == 0xDB || length > sizeof link->packet) return 0;
    if (length < sizeof link->packet) link->packet[length] = (uint8_t)(!was_escaped ? byte : byte == 0xDC ? 0xC0 : 0xDB);
    link->length++;
    return 0;
}

#endif
