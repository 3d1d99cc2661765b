#include "ctl/net/netlink.hpp"

#include <libmnl/libmnl.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

/// The kernel fills no dump datagram beyond 32 KiB, unless a single message is longer.
constexpr std::size_t kNetlinkBufferSize = 65'536;
constexpr int kDumpAttempts = 4;
/// More than a socket's queue holds, so only a sender that keeps pace with us reaches it.
constexpr int kMaxDrainedDatagrams = 16'384;

Message message_of(const nlmsghdr& header) {
    return {header.nlmsg_type,
            {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(&header)), mnl_nlmsg_get_payload_len(&header)}};
}

}  // namespace

std::uint8_t socket_family(Family family) {
    return family == Family::ipv4 ? AF_INET : AF_INET6;
}

std::optional<Family> ip_family(unsigned socket_family) {
    if (socket_family == AF_INET) return Family::ipv4;
    if (socket_family == AF_INET6) return Family::ipv6;
    return std::nullopt;
}

Attributes::Attributes(Bytes bytes) {
    const auto note = [](const nlattr* attribute, void* data) {
        auto& self = *static_cast<Attributes*>(data);
        const unsigned type = std::min<unsigned>(mnl_attr_get_type(attribute), kTypes - 1);
        self.present_ |= std::uint64_t{1} << type;
        self.values_[type] = {static_cast<const std::uint8_t*>(mnl_attr_get_payload(attribute)),
                              mnl_attr_get_payload_len(attribute)};
        return MNL_CB_OK;
    };
    if (!bytes.empty()) mnl_attr_parse_payload(bytes.data(), bytes.size(), note, this);
}

std::string Attributes::text(unsigned type) const {
    const Bytes value = bytes(type);
    return {value.begin(), std::ranges::find(value, 0)};
}

std::optional<IpAddress> Attributes::address(unsigned type) const {
    const Bytes value = bytes(type);
    if (value.size() != 4 && value.size() != 16) return std::nullopt;
    return IpAddress::from_bytes(value);
}

std::optional<MacAddress> Attributes::mac(unsigned type) const {
    if (bytes(type).size() != sizeof(MacAddress)) return std::nullopt;
    return read_value<MacAddress>(bytes(type));
}

Request::Request(std::uint16_t type, std::uint16_t flags) {
    nlmsghdr* start = mnl_nlmsg_put_header(buffer_.data());
    start->nlmsg_type = type;
    start->nlmsg_flags = NLM_F_REQUEST | flags;
}

Request& Request::put_header(const void* data, std::size_t size) {
    std::memcpy(mnl_nlmsg_put_extra_header(&message(), size), data, size);
    return *this;
}

Request& Request::put_bytes(std::uint16_t type, const void* data, std::size_t size) {
    if (!mnl_attr_put_check(&message(), buffer_.size(), type, size, data)) {
        fail(ErrorCode::system, "netlink request {} is too long", message().nlmsg_type);
    }
    return *this;
}

Request& Request::nest(std::uint16_t type, const std::function<void()>& fill) {
    nlattr* start = mnl_attr_nest_start_check(&message(), buffer_.size(), type);
    if (start == nullptr) fail(ErrorCode::system, "netlink request {} is too long", message().nlmsg_type);
    fill();
    mnl_attr_nest_end(&message(), start);
    return *this;
}

NetlinkSocket::NetlinkSocket(int protocol)
    : socket_(mnl_socket_open2(protocol, SOCK_CLOEXEC), mnl_socket_close), buffer_(kNetlinkBufferSize) {
    if (!socket_ || mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) < 0) {
        fail_errno(errno, "cannot open a netlink socket of protocol {}", protocol);
    }
}

int NetlinkSocket::fd() const {
    return mnl_socket_get_fd(socket_.get());
}

bool NetlinkSocket::set_option(int option, unsigned value) {
    return mnl_socket_setsockopt(socket_.get(), option, &value, sizeof value) == 0;
}

void NetlinkSocket::send(const nlmsghdr& message) {
    if (mnl_socket_sendto(socket_.get(), &message, message.nlmsg_len) < 0) {
        fail_errno(errno, "cannot send netlink request {}", message.nlmsg_type);
    }
}

int NetlinkSocket::receive(int flags, const std::function<void(const nlmsghdr&)>& visit) {
    const ssize_t size = TEMP_FAILURE_RETRY(::recv(fd(), buffer_.data(), buffer_.size(), flags | MSG_TRUNC));
    if (size < 0) return errno;
    if (static_cast<std::size_t>(size) > buffer_.size()) return EMSGSIZE;
    int left = static_cast<int>(size);
    for (const auto* header = reinterpret_cast<const nlmsghdr*>(buffer_.data()); mnl_nlmsg_ok(header, left);
         header = mnl_nlmsg_next(header, &left)) {
        visit(*header);
    }
    return 0;
}

Netlink::Netlink(int protocol) : protocol_(protocol) {}

int Netlink::ask(Request& request, const MessageHandler& answer) {
    const auto take = [&](const Message& message) {
        if (answer) answer(message);
        return true;
    };
    return exchange(request, NLM_F_ACK, take).error;
}

bool Netlink::dump(Request& request, const std::function<void()>& restart, const Taker& take) {
    for (int attempt = 0; attempt < kDumpAttempts; ++attempt) {
        restart();
        const Outcome outcome = exchange(request, NLM_F_DUMP, take);
        if (outcome.error == ENOENT || outcome.error == EOPNOTSUPP || outcome.error == EAFNOSUPPORT) return true;
        if (outcome.error != 0) fail_errno(outcome.error, "netlink dump {} failed", request.message().nlmsg_type);
        if (outcome.abandoned) return false;
        if (!outcome.interrupted) return true;
    }
    return false;
}

Netlink::Outcome Netlink::exchange(Request& request, std::uint16_t flags, const Taker& take) {
    // The socket is kept only if the answer was read to its end. Closing it is the one way to stop a dump.
    std::optional<NetlinkSocket> socket = std::exchange(socket_, std::nullopt);
    if (!socket) socket.emplace(protocol_).set_option(NETLINK_GET_STRICT_CHK, 1);  // Or dumps ignore their filters.
    request.message().nlmsg_flags |= flags;
    socket->send(request.message());

    Outcome outcome;
    bool finished = false;
    const auto visit = [&](const nlmsghdr& header) {
        const Message message = message_of(header);
        outcome.interrupted |= (header.nlmsg_flags & NLM_F_DUMP_INTR) != 0;
        if (message.type == NLMSG_ERROR || message.type == NLMSG_DONE) {
            outcome.error = -read_value<int>(message.payload);
            finished = true;
        } else if (!outcome.abandoned) {
            outcome.abandoned = !take(message);
        }
    };
    while (!finished && !outcome.abandoned) {
        if (const int error = socket->receive(0, visit)) fail_errno(error, "cannot read the kernel's netlink answer");
    }
    if (finished) socket_ = std::move(socket);
    return outcome;
}

NetlinkListener::NetlinkListener(std::initializer_list<unsigned> groups, int protocol) : socket_(protocol) {
    for (const unsigned group : groups) {
        if (!socket_.set_option(NETLINK_ADD_MEMBERSHIP, group))
            fail_errno(errno, "cannot join netlink group {}", group);
    }
}

NetlinkListener::News NetlinkListener::drain(const MessageHandler& handler) {
    const auto visit = [&](const nlmsghdr& header) {
        if (handler) handler(message_of(header));
    };
    News news = News::none;
    for (int count = 0; count < kMaxDrainedDatagrams; ++count) {
        const int error = socket_.receive(MSG_DONTWAIT, visit);
        if (error == EAGAIN) break;
        news = std::max(news, error == 0 ? News::some : News::lost);
    }
    return news;
}

}  // namespace gtpgw::net
