/* Starts the navigator, gives it two frames of noise-free samples, and repeats the second from a saved state. */
#include <stdio.h>
#include <stdlib.h>

#include "navloop.h"

#define CHECK(call) check(call, #call)

static navloop nav;
static uint64_t saved[${kind}_BYTES / 8];

static void check(navloop_status status, const char *call) {
    if (status != NAVLOOP_OK) {
        printf("%s gave status %d\n", call, (int)status);
        exit(1);
    }
}

/* On a spacecraft, the drivers would fill these records. */
static void give_samples(int frame) {
$samples
}

static double run_frame(int frame) {
    navloop_step_end report;
    navloop_orbit_estimate estimate;
    give_samples(frame);
    CHECK(navloop_run_step(&nav, frame * NAVLOOP_STEP_NS, &report));
    printf("frame %d: %d innovations, %d events\n", frame, (int)report.innovations, (int)report.events);
    for (int spacecraft = 0; spacecraft < NAVLOOP_SPACECRAFT; spacecraft++) {
        CHECK(navloop_get_orbit(&nav, spacecraft, &estimate));
        printf("  spacecraft %d is at %.3f %.3f %.3f m\n", spacecraft, estimate.orbit[0], estimate.orbit[1],
               estimate.orbit[2]);
    }
    return estimate.orbit[0];
}

int main(void) {
    CHECK(navloop_init(&nav, sizeof nav, navloop_image, sizeof navloop_image));
    run_frame(0);
    CHECK(navloop_save(&nav, $kind, 0, saved, sizeof saved));
    const double first_time = run_frame(1);

    CHECK(navloop_init(&nav, sizeof nav, navloop_image, sizeof navloop_image));
    CHECK(navloop_restore(&nav, saved, sizeof saved));
    const int is_same = run_frame(1) == first_time;
    printf("after the restore, the estimate is %s\n", is_same ? "the same" : "different");
    return !is_same;
}
