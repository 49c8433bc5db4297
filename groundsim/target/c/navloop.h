/* A navloop navigator for $target. Link with libnavloop.a and libm. It needs C99 or C++.
 *
 * The library has no heap, threads or input and output, and no memory of its own: all that changes is in the `navloop`
 * that each call is given. Several may run side by side, but calls on one must not overlap. Times are nanoseconds from
 * the scenario's epoch, on the navigator's clock. Vectors are inertial, from the central body's centre, in SI units.
 * Every record must be aligned to 8 bytes. A call that does not return NAVLOOP_OK has changed nothing, unless its
 * comment says otherwise.
 *
 *   once         navloop_init, and navloop_set_first_estimate unless the scenario's will do
 *   each frame   navloop_measure_... for each sample, navloop_run_step, and navloop_get_... for the results
 *   ahead of need   navloop_load_segment, and navloop_load_table_segment for a source that has a table
 *
 * Written by `navloop build`.
 */
#ifndef NAVLOOP_H
#define NAVLOOP_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

$constants

$enums

$structs

/* One navigator. It must not be moved or copied once it is started; save and restore it. */
typedef struct {
    uint64_t words[NAVLOOP_STATE_BYTES / 8];
} navloop;

/* The image, as it is in navloop.img. It is linked only if it is used. */
extern const uint64_t navloop_image[NAVLOOP_IMAGE_BYTES / 8];

/* Check an image's version and checksum, and start from it. Its tables are used where they lie, so it must stay. An
 * image of another tuning, degree or field fits this library too, if it has the same states and sources. */
navloop_status navloop_init(navloop *nav, size_t nav_bytes, const void *image, size_t image_bytes);

/* Start from other orbits, six numbers for each spacecraft, or at another time. Call it before any sample or step. */
navloop_status navloop_set_first_estimate(navloop *nav, int64_t time_ns, const double *orbits);

/* Take an ephemeris segment into the ring of NAVLOOP_SEGMENTS. The image has the first ones, and ephemeris.bin has all
 * those of the scenario, as an array of this struct. Give each one before the step that reaches it. */
navloop_status navloop_load_segment(navloop *nav, const navloop_ephemeris_segment *segment);

/* The same for one row of a source's own table, such as a GPS satellite's orbit and clock; tables.bin has them. A
 * sample that needs a row which is missing gets NAVLOOP_VERDICT_NO_EPHEMERIS. */
navloop_status navloop_load_table_segment(navloop *nav, const navloop_table_segment *segment);

/* Keep a sample for the next step. Samples may come in any order, late, or twice. Set `source` to a NAVLOOP_SOURCE_.
 * Numbers that no working sensor could report are not refused here: the step gives them NAVLOOP_VERDICT_INVALID. After
 * NAVLOOP_FULL, call navloop_take_in and try again. */
navloop_status navloop_measure(navloop *nav, int apid, const void *sample, size_t sample_bytes);
$measures

/* Take in the samples, run the frames that are due, and estimate for `now_ns`. The results last until the next step. */
navloop_status navloop_run_step(navloop *nav, int64_t now_ns, navloop_step_end *report);

/* Only take in the samples, to make room for more. That may leave innovations and events too. */
navloop_status navloop_take_in(navloop *nav, int64_t now_ns, navloop_step_end *report);

/* The results. The report says how many innovations, events and parameters there are. */
navloop_status navloop_get_orbit(const navloop *nav, int spacecraft, navloop_orbit_estimate *out);
navloop_status navloop_get_parameters(const navloop *nav, int first, navloop_parameters *out);
navloop_status navloop_get_innovation(const navloop *nav, int number, navloop_innovation_record *out);
navloop_status navloop_get_event(const navloop *nav, int number, navloop_event_record *out);
navloop_status navloop_get_identity(const navloop *nav, navloop_started *out);

/* After a NAVLOOP_EVENT_BURN_COMMANDED, the command of the law that is its subject. Give it to the thruster. */
navloop_status navloop_get_command(const navloop *nav, int law, navloop_command_record *out);

/* Saved state holds no address and no table but the segments, so it can be restored after navloop_init with another
 * image or on another processor of the same byte order. NAVLOOP_WHOLE goes on exactly. NAVLOOP_CHECKPOINT is smaller,
 * and takes no sample from before it. Samples that wait for the next step are in neither.
 *
 * navloop_save copies `bytes` of it from `offset` on, so it can go out in parts with no step between them. The part at
 * offset 0 must have at least NAVLOOP_SAVED_HEADER_BYTES. navloop_saved_bytes gives 0 if `nav` was never started. */
size_t navloop_saved_bytes(const navloop *nav, int kind);
navloop_status navloop_save(const navloop *nav, int kind, size_t offset, void *buffer, size_t bytes);
navloop_status navloop_restore(navloop *nav, const void *saved, size_t bytes);

/* Restore with no room for the whole: first the part at offset 0, and last the one that reaches the end. Parts that are
 * all zeros may be left out. The navigator is stopped from the first part on, and stays so if the checksum is wrong. */
navloop_status navloop_restore_part(navloop *nav, size_t offset, const void *part, size_t bytes);

#ifdef __cplusplus
}
#endif
#endif
