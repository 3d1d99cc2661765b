#include "ctl/net/stream.hpp"

#include "ctl/net/socket.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::net {
namespace {

constexpr std::chrono::milliseconds kAcceptPause{200};

/// Runs bind() or connect() on a new socket.
Descriptor open_stream(const IpAddress& address, std::uint16_t port, std::string_view setting,
                       int (*operation)(int, const sockaddr*, socklen_t)) {
    const auto place = SocketAddress::of(address, port);
    Descriptor opened(socket(place.any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (opened && set_option(opened, SOL_SOCKET, SO_REUSEADDR, 1) &&
        (operation(opened.get(), &place.any, place.size()) == 0 || errno == EINPROGRESS)) {
        return opened;
    }
    if (errno == EADDRINUSE)
        fail(ErrorCode::conflict, "TCP port {} of {} is taken; set {} to another", port, address, setting);
    fail_errno(errno, "cannot use TCP port {} of {} ({})", port, address, setting);
}

class Acceptor {
public:
    Acceptor(Loop& loop, int listener, std::function<void(Descriptor)> take)
        : loop_(loop), listener_(listener), take_(std::move(take)) {
        watch();
    }

private:
    void watch() {
        waiting_ = loop_.when_readable(listener_, [this] { accept_one(); });
    }

    void accept_one() {
        Descriptor accepted(accept4(listener_, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
        if (accepted) return take_(std::move(accepted));
        // Out of descriptors or memory, the listener stays readable, and the loop would spin.
        if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED)
            waiting_ = loop_.after(kAcceptPause, [this] { watch(); });
    }

    Loop& loop_;
    int listener_;
    std::function<void(Descriptor)> take_;
    Loop::Handle waiting_;
};

}  // namespace

Descriptor listen_on(const IpAddress& address, std::uint16_t port, std::string_view setting) {
    Descriptor listener = open_stream(address, port, setting, bind);
    if (listen(listener.get(), SOMAXCONN) != 0) fail_errno(errno, "cannot listen on TCP port {} of {}", port, address);
    return listener;
}

Descriptor connect_to(const IpAddress& address, std::uint16_t port, std::string_view setting) {
    return open_stream(address, port, setting, connect);
}

Loop::Handle accept_callers(Loop& loop, int listener, std::function<void(Descriptor)> take) {
    return std::make_shared<Acceptor>(loop, listener, std::move(take));
}

}  // namespace gtpgw::net
