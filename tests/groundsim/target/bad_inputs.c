/* Calls a lunar-pair library in a random order with good and bad inputs, in buffers of exactly their size.
 * It fails if a refused call changes the navigator, or if damage goes unnoticed. It prints how often each status came. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "navloop.h"

#define EXPECT(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))
#define COUNT(array) (sizeof array / sizeof *array)

static navloop *nav, *before;
static int seen[32];
static int64_t now_ns;

static size_t below(size_t limit) { return (size_t)rand() % limit; }

static int64_t integer(int64_t usual) {
    const int64_t odd[] = {-1, 0, 1, 7, 1000, INT32_MAX, INT32_MIN, INT64_MAX, INT64_MIN, INT64_MAX / 3, usual - NAVLOOP_STEP_NS * 9};
    return below(5) ? usual : odd[below(COUNT(odd))];
}

static double real(double usual) {
    const double odd[] = {0, -usual, 1e-310, 1e11, -1e300, 1.7e308, NAN, INFINITY, 3 * usual};
    return below(12) ? usual : odd[below(COUNT(odd))];
}

static void *copy(const void *data, size_t bytes) { return memcpy(malloc(bytes + !bytes), data, bytes); }

static void note(navloop_status status) {
    EXPECT(status >= 0 && status <= NAVLOOP_MODEL_FAILED);
    seen[status]++;
}

static void begin(void) {
    EXPECT(navloop_init(nav, sizeof *nav, navloop_image, sizeof navloop_image) == NAVLOOP_OK);
    now_ns = 0;
}

static navloop_status give_sample(void) {
    const int apids[] = {NAVLOOP_APID_CROSSLINK, NAVLOOP_APID_BEARING, NAVLOOP_APID_GRADIENT, NAVLOOP_APID_DOPPLER};
    const size_t sizes[] = {sizeof(navloop_crosslink), sizeof(navloop_bearing), sizeof(navloop_gradient), sizeof(navloop_doppler)};
    const double usual[][10] = {{2.6e5, 2.6e5}, {0.6, 0, 0.8}, {1e-7, 1e-7, 1e-7, 0, 0, 0, 1}, {100, 4e8}};
    const size_t kind = below(4), bytes = below(20) ? sizes[kind] : below(200);
    int64_t words[32] = {integer((int64_t)kind), integer(now_ns - (int64_t)below(99) * 1000000000), below(6) ? 0 : rand()};
    if (!below(9)) memset(&words[3], 'x', 16);
    for (size_t at = 0; at < 10; at++) memcpy(&words[5 + at], &(double){real(usual[kind][at] * (1 + 1e-9 * (double)below(99)))}, 8);
    void *sample = copy(words, bytes);
    const navloop_status status = navloop_measure(nav, (int)integer(apids[kind]), below(50) ? sample : NULL, bytes);
    free(sample);
    return status;
}

static navloop_status give_segment(void) {
    navloop_ephemeris_segment *segment = (navloop_ephemeris_segment *)calloc(1, sizeof *segment);
    segment->index = integer((int64_t)below(2 * NAVLOOP_SEGMENTS));
    for (size_t at = 0, filled = below(40); at < filled; at++) segment->coefficients[at] = real(1e8);
    const navloop_status status = navloop_load_segment(nav, segment);
    free(segment);
    return status;
}

static navloop_status give_first_estimate(void) {
    const double usual[] = {1.8e6, 0, 0, 0, 1600, 0, 1.8e6, 2e5, 0, 0, 1600, 0};
    double *orbits = (double *)malloc(sizeof usual);
    for (size_t at = 0; at < COUNT(usual); at++) orbits[at] = real(usual[at]);
    const navloop_status status = navloop_set_first_estimate(nav, integer(0), orbits);
    free(orbits);
    return status;
}

static navloop_status take_step(void) {
    navloop_step_end *report = (navloop_step_end *)malloc(sizeof *report);
    const int64_t time_ns = integer(now_ns += NAVLOOP_STEP_NS);
    const navloop_status status = (below(6) ? navloop_run_step : navloop_take_in)(nav, time_ns, below(30) ? report : NULL);
    free(report);
    return status;
}

#define GET(function, type) (out = malloc(sizeof(type)), note(function(nav, (int)integer((int64_t)below(3)), (type *)out)), free(out))

static navloop_status get_results(void) {
    void *out;
    GET(navloop_get_orbit, navloop_orbit_estimate);
    GET(navloop_get_parameters, navloop_parameters);
    GET(navloop_get_innovation, navloop_innovation_record);
    GET(navloop_get_event, navloop_event_record);
    const size_t bytes = below(300);
    note(navloop_save(nav, (int)integer(NAVLOOP_CHECKPOINT), (size_t)integer(NAVLOOP_CHECKPOINT_BYTES - 200), out = malloc(bytes + !bytes), bytes));
    free(out);
    return navloop_get_identity(nav, NULL);
}

/* Every damaged or shortened copy is refused. */
static navloop_status use_damaged(int is_image) {
    static uint64_t saved[NAVLOOP_CHECKPOINT_BYTES / 8];
    EXPECT(navloop_save(nav, NAVLOOP_CHECKPOINT, 0, saved, sizeof saved) == NAVLOOP_OK);
    const size_t whole = is_image ? sizeof navloop_image : sizeof saved, bytes = below(3) ? whole : below(below(2) ? whole : 80);
    uint8_t *data = (uint8_t *)copy(is_image ? navloop_image : saved, bytes);
    if (bytes == whole) data[below(below(2) ? bytes : 40)] ^= (uint8_t)(1 << below(8));
    const navloop_status status = is_image ? navloop_init(nav, sizeof *nav, data, bytes) : navloop_restore(nav, data, bytes);
    EXPECT(status != NAVLOOP_OK);
    free(data);
    return status;
}

static void restore_in_parts(void) {
    static uint64_t saved[NAVLOOP_CHECKPOINT_BYTES / 8];
    const uint8_t *bytes = (const uint8_t *)saved;
    navloop_step_end report;
    EXPECT(navloop_save(nav, NAVLOOP_CHECKPOINT, 0, saved, sizeof saved) == NAVLOOP_OK);
    EXPECT(navloop_restore_part(nav, 64, bytes + 64, 64) == NAVLOOP_NOT_STARTED);
    EXPECT(navloop_restore_part(nav, 0, bytes, 64) == NAVLOOP_OK);
    EXPECT(navloop_run_step(nav, now_ns, &report) == NAVLOOP_NOT_STARTED);
    EXPECT(navloop_restore_part(nav, 64, bytes + 64, sizeof saved) == NAVLOOP_BAD_ARGUMENT);
    EXPECT(navloop_restore_part(nav, sizeof saved - 8, bytes + sizeof saved - 8, 8) == NAVLOOP_BAD_CHECKSUM);
    EXPECT(navloop_run_step(nav, now_ns, &report) == NAVLOOP_NOT_STARTED);
    EXPECT(navloop_restore_part(nav, 0, bytes, 64) == NAVLOOP_OK);
    EXPECT(navloop_restore_part(nav, 64, bytes + 64, sizeof saved - 64) == NAVLOOP_OK);
}

int main(int count, char **arguments) {
    navloop_step_end report;
    srand(count > 2 ? (unsigned)atoi(arguments[2]) : 1);
    nav = (navloop *)calloc(1, sizeof *nav);
    before = (navloop *)malloc(sizeof *nav);
    note(navloop_run_step(NULL, 0, &report));
    note(navloop_run_step(nav, 0, &report));
    note(navloop_init(nav, sizeof *nav - 8, navloop_image, sizeof navloop_image));
    note(navloop_init((navloop *)((char *)nav + 4), sizeof *nav, navloop_image, sizeof navloop_image));
    begin();
    EXPECT(navloop_run_step((navloop *)memcpy(before, nav, sizeof *nav), 0, &report) == NAVLOOP_NOT_STARTED);
    for (int turn = 0; turn < atoi(arguments[1]); turn++) {
        const size_t choice = below(100);
        if (turn % 250 == 0) begin();
        if (turn % 250 == 200) restore_in_parts();
        memcpy(before, nav, sizeof *nav);
        const navloop_status status = turn % 250 < 3 || choice == 0 ? give_first_estimate()
                                      : choice < 60 || (turn % 250 > 210 && turn % 500 < 250) ? give_sample()
                                      : choice < 80 ? take_step()
                                      : choice < 88 ? get_results()
                                      : choice < 92 ? give_segment()
                                                    : use_damaged(choice % 2);
        note(status);
        EXPECT(status == NAVLOOP_OK || status == NAVLOOP_MODEL_FAILED || !memcmp(before, nav, sizeof *nav));
        if (status == NAVLOOP_MODEL_FAILED) begin();
    }
    for (int status = 0; status <= NAVLOOP_MODEL_FAILED; status++) printf("%d ", seen[status]);
    free(nav);
    free(before);
    return 0;
}
