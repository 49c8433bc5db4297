/* The navigator as a device on a serial line: it answers the packets of navloop_icd.h with the library of navloop.h.
 * A run starts it under qemu or on the host, and `navloop bridge` talks to it on a real board. port.h is all that it
 * needs of the machine.
 */
#include <string.h>

#include "navloop.h"
#include "navloop_icd.h"
#include "port.h"

static navloop nav;
static navloop_link line;
static navloop_body in, out;
static double first_orbits[NAVLOOP_SPACECRAFT][6];
static uint8_t has_first_orbit[NAVLOOP_SPACECRAFT];
static navloop_step_end report;
static uint64_t instructions;

static void send(int apid, const void *body) {
    static uint8_t packet[NAVLOOP_PACKET_BYTES], frame[NAVLOOP_FRAME_BYTES];
    port_write(frame, navloop_slip(packet, navloop_encode(&line, apid, body, packet), frame));
}

static void keep_first_orbit(const navloop_first_orbit *first) {
    if (first->spacecraft < 0 || first->spacecraft >= NAVLOOP_SPACECRAFT) return;
    memcpy(first_orbits[first->spacecraft], first->orbit, sizeof first->orbit);
    has_first_orbit[first->spacecraft] = 1;
}

/* If an orbit was lost on the way, there is no answer, and all of it is sent again. */
static void start(const navloop_start *order) {
    const int is_own = order->spacecraft == NAVLOOP_SPACECRAFT;
    if (is_own && memchr(has_first_orbit, 0, sizeof has_first_orbit)) return;
    navloop_status status = navloop_init(&nav, sizeof nav, navloop_image, sizeof navloop_image);
    memset(&out, 0, sizeof out);
    navloop_get_identity(&nav, &out.started);
    if (!status) status = is_own ? navloop_set_first_estimate(&nav, order->sample_ns, first_orbits[0]) : NAVLOOP_MISMATCH;
    memset(has_first_orbit, 0, sizeof has_first_orbit);
    out.started.status = status;
    instructions = 0;
    send(NAVLOOP_APID_STARTED, &out);
}

static void measure(int apid) {
    const char *words = "";
    navloop_find_type(apid, &words);
    port_start_counting();
    navloop_measure(&nav, apid, &in, 8 * strlen(words)); /* the report's count of samples shows one that is refused */
    instructions += port_instructions();
}

static void step(const navloop_step *order) {
    memset(&report, 0, sizeof report);
    port_start_counting();
    const navloop_status status = (order->more_follow ? navloop_take_in : navloop_run_step)(&nav, order->clock_ns, &report);
    report.instructions = (int64_t)(instructions + port_instructions());
    report.status = status;
    instructions = 0;
}

static void send_results(const navloop_step *order) {
    for (int at = 0; at < NAVLOOP_SPACECRAFT && !order->more_follow && !report.status; at++)
        if (!navloop_get_orbit(&nav, at, &out.orbit_estimate)) send(NAVLOOP_APID_ORBIT_ESTIMATE, &out);
    for (int at = 0; at < report.parameters; at += (int)(sizeof out.parameters.values / 8))
        if (!navloop_get_parameters(&nav, at, &out.parameters)) send(NAVLOOP_APID_PARAMETERS, &out);
    for (int at = 0; at < report.innovations; at++)
        if (!navloop_get_innovation(&nav, at, &out.innovation_record)) send(NAVLOOP_APID_INNOVATION_RECORD, &out);
    for (int at = 0; at < report.events; at++) {
        if (navloop_get_event(&nav, at, &out.event_record)) continue;
        const navloop_event_record event = out.event_record;
        send(NAVLOOP_APID_EVENT_RECORD, &event);
        if (event.kind == NAVLOOP_EVENT_BURN_COMMANDED && !navloop_get_command(&nav, (int)event.subject, &out.command_record))
            send(NAVLOOP_APID_COMMAND_RECORD, &out);
    }
    send(NAVLOOP_APID_STEP_END, &report);
}

/* A part with no length says that there is none to send. */
static void send_state_part(const navloop_state_request *request) {
    static const uint8_t zeros[sizeof out.state_part.data] = {0};
    navloop_state_part *part = &out.state_part;
    const int64_t total = (int64_t)navloop_saved_bytes(&nav, (int)request->kind), most = (int64_t)sizeof part->data;
    memset(part, 0, sizeof *part);
    for (part->offset = request->offset; part->offset >= 0 && part->offset < total; part->offset += most) {
        part->length = total - part->offset < most ? total - part->offset : most;
        if (navloop_save(&nav, (int)request->kind, (size_t)part->offset, part->data, (size_t)part->length)) part->length = 0;
        if (part->length < most || part->offset + most == total || memcmp(part->data, zeros, sizeof zeros)) break;
    }
    send(NAVLOOP_APID_STATE_PART, part);
}

static navloop_status restore_part(const navloop_state_part *part) {
    if (part->offset < 0 || part->offset > INT32_MAX || part->length < 0 || part->length > (int64_t)sizeof part->data)
        return NAVLOOP_BAD_ARGUMENT;
    return navloop_restore_part(&nav, (size_t)part->offset, part->data, (size_t)part->length);
}

int main(void) {
    navloop_acknowledgement answer = {0};
    int last_apid = 0, last_tag = 0;
    port_open();
    for (int byte; (byte = port_read()) >= 0;) {
        const int apid = navloop_unslip(&line, (uint8_t)byte, &in);
        /* A request comes again, with its tag, if the answer was lost. It is answered again, and not done again. */
        const int is_new = apid != last_apid || line.tag != last_tag;
        switch (apid) {
        case 0:
            continue;
        case NAVLOOP_APID_FIRST_ORBIT:
            keep_first_orbit(&in.first_orbit);
            continue;
        case NAVLOOP_APID_START:
            start(&in.start);
            break;
        case NAVLOOP_APID_STEP:
            if (is_new) step(&in.step);
            send_results(&in.step);
            break;
        case NAVLOOP_APID_STATE_REQUEST:
            send_state_part(&in.state_request);
            break;
        case NAVLOOP_APID_EPHEMERIS_SEGMENT:
            answer.status = navloop_load_segment(&nav, &in.ephemeris_segment);
            send(NAVLOOP_APID_ACKNOWLEDGEMENT, &answer);
            break;
        case NAVLOOP_APID_TABLE_SEGMENT:
            answer.status = navloop_load_table_segment(&nav, &in.table_segment);
            send(NAVLOOP_APID_ACKNOWLEDGEMENT, &answer);
            break;
        case NAVLOOP_APID_STATE_PART:
            if (is_new) answer.status = restore_part(&in.state_part);
            send(NAVLOOP_APID_ACKNOWLEDGEMENT, &answer);
            break;
        default:
            measure(apid);
            continue;
        }
        last_apid = apid;
        last_tag = line.tag;
    }
    return 0;
}
