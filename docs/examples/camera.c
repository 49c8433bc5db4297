/* A beacon camera for `navloop bridge`, written from the header of `navloop icd --format c` alone.
 * `camera 5600` listens on that UDP port of loopback. `camera ./line` makes a pseudo-terminal of that name. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "navloop_icd.h"

static navloop_link line;

static navloop_bearing observe(const navloop_truth *truth) {
    navloop_bearing bearing = {.sample_ns = truth->clock_ns};
    double *seen = bearing.direction, squares = 0, length = 1e6;
    for (int axis = 0; axis < 3; axis++) seen[axis] = truth->target_orbit[axis] - truth->orbit[axis];
    for (int axis = 0; axis < 3; axis++) squares += seen[axis] * seen[axis];
    for (int turn = 0; turn < 30; turn++) length = (length + squares / length) / 2; /* the root, by Newton */
    for (int axis = 0; axis < 3; axis++) {
        double noise = -6; /* twelve uniform draws are nearly one normal one */
        for (int draw = 0; draw < 12; draw++) noise += drand48();
        seen[axis] = seen[axis] / length + 2.424e-5 * noise; /* 5 arcsec */
    }
    return bearing;
}

static size_t answer(const navloop_truth *truth, uint8_t *packet) {
    static int count;
    const navloop_bearing bearing = observe(truth);
    const size_t length = navloop_encode(&line, NAVLOOP_APID_BEARING, &bearing, packet);
    if (++count % 100 == 50) packet[(size_t)lrand48() % length] ^= 0x10; /* a poor line damages one in a hundred */
    return length;
}

int main(int count, char **arguments) {
    uint8_t in[NAVLOOP_PACKET_BYTES], packet[NAVLOOP_PACKET_BYTES], frame[NAVLOOP_FRAME_BYTES];
    navloop_body body;
    if (count != 2) return 2;
    struct sockaddr_in peer = {AF_INET, htons((uint16_t)atoi(arguments[1])), {htonl(INADDR_LOOPBACK)}, {0}};
    socklen_t size = sizeof peer;
    const int is_udp = peer.sin_port != 0, port = is_udp ? socket(AF_INET, SOCK_DGRAM, 0) : posix_openpt(O_RDWR | O_NOCTTY);
    if (is_udp ? bind(port, (struct sockaddr *)&peer, size) : unlockpt(port) || symlink(ptsname(port), arguments[1])) return 1;
    if (!is_udp && open(ptsname(port), O_RDWR | O_NOCTTY) < 0) return 1; /* so that the line stays up with no bridge */
    for (ssize_t got; is_udp && (got = recvfrom(port, in, sizeof in, 0, (struct sockaddr *)&peer, &size)) >= 0;)
        if (navloop_decode(&line, in, (size_t)got, &body) == NAVLOOP_APID_TRUTH)
            sendto(port, packet, answer(&body.truth, packet), 0, (struct sockaddr *)&peer, size);
    for (ssize_t got; !is_udp && (got = read(port, in, sizeof in)) > 0;)
        for (ssize_t at = 0; at < got; at++)
            if (navloop_unslip(&line, in[at], &body) == NAVLOOP_APID_TRUTH &&
                write(port, frame, navloop_slip(packet, answer(&body.truth, packet), frame)) < 0)
                return 1;
    return 1;
}
