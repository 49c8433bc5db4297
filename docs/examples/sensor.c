/* A crosslink sensor in C, written from docs/icd.md. Put your hardware where measure() makes up its numbers.
 *
 *   cc -o sensor sensor.c -lzmq -lmsgpackc -lm     (Debian: libzmq3-dev and libmsgpack-dev)
 *   navloop run lunar-pair --set sensors.crosslink.external=true --set ground.listen=tcp://127.0.0.1:5570
 *   ./sensor crosslink tcp://127.0.0.1:5570
 *
 * It assumes a little-endian machine, and answers each frame as soon as it is opened, so it needs no `pace`.
 */
#include <math.h>
#include <msgpack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

enum { MAX_NAVIGATORS = 16, TEXT = 300 };
static struct { char name[TEXT]; void *socket; } navigators[MAX_NAVIGATORS];
static char scenario[TEXT], run_id[TEXT];
static const char *own_name;
static void *context, *ground;
static msgpack_sbuffer buffer;
static msgpack_packer packer;

static void fail(const char *why) { fprintf(stderr, "%s: %s\n", own_name, why); exit(1); }

/* Reading */
static msgpack_object field(msgpack_object map, const char *key) {
    for (uint32_t i = 0; i < map.via.map.size; i++) {
        msgpack_object_str name = map.via.map.ptr[i].key.via.str;
        if (name.size == strlen(key) && !memcmp(name.ptr, key, name.size)) return map.via.map.ptr[i].val;
    }
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static char *text(msgpack_object map, const char *key, char *into) {
    msgpack_object_str value = field(map, key).via.str;
    snprintf(into, TEXT, "%.*s", (int)value.size, value.size ? value.ptr : "");
    return into;
}

/* Writing */
static void put_word(const char *word) { msgpack_pack_str_with_body(&packer, word, strlen(word)); }
static void put_text(const char *key, const char *value) { put_word(key); put_word(value); }
static void put_integer(const char *key, int64_t value) { put_word(key); msgpack_pack_int64(&packer, value); }
static void put_number(const char *key, double value) { put_word(key); msgpack_pack_double(&packer, value); }

static void begin(const char *type, int fields, int64_t seq, int64_t time_ns) {
    msgpack_sbuffer_clear(&buffer);
    msgpack_pack_map(&packer, 6 + fields);
    put_text("type", type); put_integer("v", 1); put_text("source", own_name);
    put_integer("seq", seq); put_integer("sample_ns", time_ns); put_integer("publish_ns", time_ns);
}

static void send_to(void *socket, int flags) { zmq_send(socket, buffer.data, buffer.size, flags | ZMQ_DONTWAIT); }

static void send_to_all(int flags) {
    for (int i = 0; i < MAX_NAVIGATORS; i++)
        if (navigators[i].socket) send_to(navigators[i].socket, flags);
    send_to(ground, flags);
}

static void *greet(const char *address) {
    void *socket = zmq_socket(context, ZMQ_DEALER);
    int linger_ms = 1000;
    char id[16] = {'c'}; /* a routing id of its own, so that it is known again after a reconnect */
    if (getentropy(id + 1, sizeof id - 1)) fail("no random numbers");
    zmq_setsockopt(socket, ZMQ_ROUTING_ID, id, sizeof id);
    zmq_setsockopt(socket, ZMQ_LINGER, &linger_ms, sizeof linger_ms);
    if (zmq_connect(socket, address)) fail("that is not an address");
    begin("hello", 3, 0, 0);
    put_text("role", "sensor"); put_text("scenario", scenario); put_text("run_id", run_id);
    send_to(socket, 0);
    return socket;
}

/* The sensor */
static double noise(void) { return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48()); }

static void measure(msgpack_object truth) {
    static int64_t seq;
    double own[6], target[6];
    memcpy(own, field(truth, "orbit").via.bin.ptr, sizeof own);
    memcpy(target, field(truth, "target_orbit").via.bin.ptr, sizeof target);
    double range_m = hypot(hypot(target[0] - own[0], target[1] - own[1]), target[2] - own[2]);
    begin("crosslink", 3, seq++, field(truth, "clock_ns").via.i64);
    put_number("carrier_m", range_m + 123.456 + 0.005 * noise());
    put_number("code_m", range_m + 1.2 * noise());
    put_integer("lock", 1);
    send_to_all(ZMQ_SNDMORE);
}

static void follow(msgpack_object route) {
    char name[TEXT], address[TEXT];
    int i = 0;
    text(route, "navigator", name);
    while (i < MAX_NAVIGATORS && navigators[i].name[0] && strcmp(navigators[i].name, name)) i++;
    if (i == MAX_NAVIGATORS) fail("too many navigators");
    strcpy(navigators[i].name, name);
    if (navigators[i].socket) zmq_close(navigators[i].socket);
    navigators[i].socket = text(route, "address", address)[0] ? greet(address) : NULL;
}

/* Handle one packet, and return 0 if it was the stop. */
static int receive(void *socket) {
    int more = 1, going = 1;
    while (more) {
        char type[TEXT], reason[TEXT];
        zmq_msg_t part;
        msgpack_unpacked unpacked;
        zmq_msg_init(&part);
        msgpack_unpacked_init(&unpacked);
        if (zmq_msg_recv(&part, socket, 0) < 0) fail("interrupted");
        if (msgpack_unpack_next(&unpacked, zmq_msg_data(&part), zmq_msg_size(&part), NULL) <= 0) fail("not msgpack");
        msgpack_object message = unpacked.data;
        text(message, "type", type);
        if (!strcmp(type, "refusal")) fail(text(message, "reason", reason));
        if (!strcmp(type, "welcome")) text(message, "scenario", scenario), text(message, "run_id", run_id);
        if (!strcmp(type, "route")) follow(message);
        if (!strcmp(type, "truth")) measure(message);
        if (!strcmp(type, "stop")) going = 0;
        if (!strcmp(type, "frame_end")) {
            int64_t frame = field(message, "frame").via.i64;
            begin("frame_end", 1, frame, field(message, "sample_ns").via.i64);
            put_integer("frame", frame);
            send_to_all(0);
        }
        more = zmq_msg_more(&part);
        msgpack_unpacked_destroy(&unpacked);
        zmq_msg_close(&part);
    }
    return going;
}

int main(int count, char **arguments) {
    own_name = count == 3 ? arguments[1] : "usage";
    if (count != 3) fail("sensor NAME ADDRESS");
    msgpack_sbuffer_init(&buffer);
    msgpack_packer_init(&packer, &buffer, msgpack_sbuffer_write);
    context = zmq_ctx_new();
    ground = greet(arguments[2]);
    receive(ground); /* the welcome, with a route to each navigator */
    for (int i = 0; i < MAX_NAVIGATORS; i++)
        if (navigators[i].socket) receive(navigators[i].socket);
    begin("ready", 0, 0, 0);
    send_to(ground, 0);
    while (receive(ground)) continue;
    begin("goodbye", 0, 0, 0);
    send_to(ground, 0);
    for (int i = 0; i < MAX_NAVIGATORS; i++)
        if (navigators[i].socket) zmq_close(navigators[i].socket);
    zmq_close(ground);
    return zmq_ctx_term(context);
}
