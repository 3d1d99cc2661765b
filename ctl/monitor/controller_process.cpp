#include "ctl/monitor/controller_process.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <gtpgw/directories.hpp>

#include "ctl/lib/client/protocol.hpp"

namespace gtpgw::monitor {

pid_t controller_process(const std::string& instance) {
    const sockaddr_un address = client::socket_address(Directories(instance).socket());
    const Descriptor probe(socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    ucred peer{};
    socklen_t size = sizeof peer;
    const bool is_known = connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 &&
                          getsockopt(probe.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0;
    return is_known ? peer.pid : 0;
}

net::NetworkNamespace controller_namespace(const std::string& instance) {
    auto found = net::NetworkNamespace::open(fmt::format("/proc/{}/ns/net", controller_process(instance)));
    return found ? *std::move(found) : net::NetworkNamespace::current();
}

std::filesystem::path visible_pins(const std::string& instance) {
    std::filesystem::path pins = std::filesystem::absolute(Directories(instance).pins());
    std::error_code missing;
    const pid_t controller = std::filesystem::is_empty(pins, missing) || missing ? controller_process(instance) : 0;
    return controller == 0 ? pins : fmt::format("/proc/{}/root", controller) / pins.relative_path();
}

}  // namespace gtpgw::monitor
