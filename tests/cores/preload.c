// Preloaded into Open5GS's test programs and the daemons that they start, so that an unchanged build runs here.
//
// It lets open5gs_suites.py choose each case and hear its result, moves the base stations' fixed addresses, carries
// NGAP and S1AP over TCP on a kernel without SCTP, and keeps curl from reusing connections.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#include <curl/curl.h>
#include <linux/sctp.h>

// The definition that ours hides.
#define NEXT(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

// The cases. The driver's channel takes a line for each event, and answers "next" with 'r' to run the case (again), or
// with 's' to go on.

typedef void (*case_function)(void* state, void* argument);

static case_function current_case;

static int channel(void) {
    const char* number = getenv("GTPGW_CASE_CHANNEL");
    return number ? (int)strtol(number, NULL, 10) : -1;
}

// The daemons' logs pass through the test program's stdout, and would be lost with it.
__attribute__((constructor)) static void write_whole_lines(void) {
    (void)setvbuf(stdout, NULL, _IOLBF, 0);
}

void* abts_add_suite(void* suite, const char* file) {
    dprintf(channel(), "file %s\n", file);
    return NEXT(abts_add_suite)(suite, file);
}

static void run_and_tell(void* state, void* argument) {
    current_case(state, argument);
    const int* failed = state;  // Its first member.
    dprintf(channel(), *failed ? "failed\n" : "passed\n");
}

void abts_run_test(void* suite, case_function function, void* argument) {
    current_case = function;
    dprintf(channel(), "case\n");
    for (char answer = 0; dprintf(channel(), "next\n") > 0 && read(channel(), &answer, 1) == 1 && answer == 'r';) {
        NEXT(abts_run_test)(suite, run_and_tell, argument);
    }
}

int abts_report(void* suite) {
    dprintf(channel(), "done\n");
    return NEXT(abts_report)(suite);
}

// One of these two follows nearly every step, so they show where a case hangs.
void abts_int_equal(void* state, int expected, int actual, int line) {
    dprintf(channel(), "line %d\n", line);
    NEXT(abts_int_equal)(state, expected, actual, line);
}

void abts_ptr_notnull(void* state, const void* pointer, int line) {
    dprintf(channel(), "line %d\n", line);
    NEXT(abts_ptr_notnull)(state, pointer, line);
}

// The base stations are at 127.0.0.2 and 127.0.0.3, which a gateway on another host cannot reach.
int getaddrinfo(const char* name, const char* service, const struct addrinfo* req, struct addrinfo** pai) {
    static const char loopback[] = "127.0.0.";
    const char* subnet = getenv("GTPGW_GTPU_SUBNET");
    char moved[INET6_ADDRSTRLEN];
    if (subnet && name && service && strcmp(service, "2152") == 0 && strncmp(name, loopback, strlen(loopback)) == 0) {
        (void)snprintf(moved, sizeof moved, "%s%s", subnet, name + strlen(loopback));
        name = moved;
    }
    return NEXT(getaddrinfo)(name, service, req, pai);
}

// curl 7.88 fails the second request on an HTTP/2 connection without TLS.
CURL* curl_easy_init(void) {
    CURL* easy = NEXT(curl_easy_init)();
    if (easy && NEXT(curl_version_info)(CURLVERSION_NOW)->version_num >> 8 == 0x0758) {
        NEXT(curl_easy_setopt)(easy, CURLOPT_FORBID_REUSE, 1L);
        NEXT(curl_easy_setopt)(easy, CURLOPT_FRESH_CONNECT, 1L);
    }
    return easy;
}

// SCTP over TCP. Each message follows a header, and an empty one opens the association.

enum { streams = 30 };

struct header {
    uint32_t length;
    uint32_t protocol;
    uint32_t stream;
};

static bool over_tcp(void) {
    return getenv("GTPGW_SCTP_OVER_TCP") != NULL;
}

int socket(int domain, int type, int protocol) {
    if (protocol != IPPROTO_SCTP || !over_tcp()) return NEXT(socket)(domain, type, protocol);
    const int fd = NEXT(socket)(domain, type, IPPROTO_TCP);
    const int on = 1;
    if (fd >= 0) setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return fd;
}

int setsockopt(int fd, int level, int optname, const void* optval, socklen_t optlen) {
    return level == IPPROTO_SCTP && over_tcp() ? 0 : NEXT(setsockopt)(fd, level, optname, optval, optlen);
}

int getsockopt(int fd, int level, int optname, void* optval, socklen_t* optlen) {
    return level == IPPROTO_SCTP && over_tcp() ? 0 : NEXT(getsockopt)(fd, level, optname, optval, optlen);
}

static socklen_t size_of(int family) {
    return family == AF_INET6 ? sizeof(struct sockaddr_in6) : sizeof(struct sockaddr_in);
}

static int send_message(int fd, struct header header, const void* data) {
    struct iovec parts[] = {{&header, sizeof header}, {(void*)data, header.length}};
    const struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    return sendmsg(fd, &message, MSG_NOSIGNAL) == (ssize_t)(sizeof header + header.length) ? (int)header.length : -1;
}

static bool receive_all(int fd, void* data, size_t length) {
    for (size_t done = 0; done < length;) {
        const ssize_t count = recv(fd, (char*)data + done, length - done, 0);
        if (count > 0) {
            done += count;
        } else if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
            poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1);
        } else {
            return false;
        }
    }
    return true;
}

int sctp_bindx(int fd, struct sockaddr* addresses, int count, int flags) {
    if (!over_tcp()) return NEXT(sctp_bindx)(fd, addresses, count, flags);
    return bind(fd, addresses, size_of(addresses->sa_family));
}

int sctp_connectx(int fd, struct sockaddr* addresses, int count, sctp_assoc_t* association) {
    if (!over_tcp()) return NEXT(sctp_connectx)(fd, addresses, count, association);
    if (connect(fd, addresses, size_of(addresses->sa_family)) != 0) return -1;
    return send_message(fd, (struct header){0}, NULL);
}

int sctp_sendmsg(int fd, const void* data, size_t length, struct sockaddr* to, socklen_t to_size, uint32_t protocol,
                 uint32_t flags, uint16_t stream, uint32_t lifetime, uint32_t context) {
    if (!over_tcp()) {
        return NEXT(sctp_sendmsg)(fd, data, length, to, to_size, protocol, flags, stream, lifetime, context);
    }
    return send_message(fd, (struct header){length, protocol, stream}, data);
}

static int notify(void* data, int* flags, uint16_t state) {
    const struct sctp_assoc_change change = {.sac_type = SCTP_ASSOC_CHANGE,
                                             .sac_length = sizeof change,
                                             .sac_state = state,
                                             .sac_outbound_streams = streams,
                                             .sac_inbound_streams = streams};
    memcpy(data, &change, sizeof change);
    *flags = MSG_NOTIFICATION | MSG_EOR;
    return sizeof change;
}

int sctp_recvmsg(int fd, void* data, size_t room, struct sockaddr* from, socklen_t* from_size,
                 struct sctp_sndrcvinfo* info, int* flags) {
    if (!over_tcp()) return NEXT(sctp_recvmsg)(fd, data, room, from, from_size, info, flags);
    // Unlike getpeername(), this still knows the peer after a reset.
    int family = 0;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &(socklen_t){sizeof family});
    *from_size = size_of(family);
    getsockopt(fd, SOL_SOCKET, SO_PEERNAME, from, from_size);

    static _Thread_local int ended = -1;  // The end is announced once.
    struct header header;
    if (!receive_all(fd, &header, sizeof header) || header.length > room || !receive_all(fd, data, header.length)) {
        if (ended == fd) return *flags = 0;
        ended = fd;
        return notify(data, flags, SCTP_SHUTDOWN_COMP);
    }
    ended = -1;
    if (header.length == 0) return notify(data, flags, SCTP_COMM_UP);
    *info = (struct sctp_sndrcvinfo){.sinfo_stream = header.stream, .sinfo_ppid = header.protocol};
    *flags = MSG_EOR;
    return (int)header.length;
}
