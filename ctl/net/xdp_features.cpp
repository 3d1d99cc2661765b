#include "ctl/net/xdp_features.hpp"

#include <linux/genetlink.h>

namespace gtpgw::net {
namespace {

// From <linux/netdev.h>, which is newer than the oldest headers that we build with.
constexpr std::uint8_t kNetdevGet = 1;
constexpr std::uint16_t kNetdevIfindex = 1;
constexpr std::uint16_t kNetdevXdpFeatures = 3;
constexpr std::uint64_t kNdoXmit = 4;

}  // namespace

XdpFeatures::XdpFeatures() {
    Request request(GENL_ID_CTRL);
    request.header(genlmsghdr{.cmd = CTRL_CMD_GETFAMILY}).put(CTRL_ATTR_FAMILY_NAME, std::string("netdev"));
    netlink_.ask(request, [&](const Message& message) {
        family_ = read_value<std::uint16_t>(message.split<genlmsghdr>().second.bytes(CTRL_ATTR_FAMILY_ID));
    });
}

std::optional<bool> XdpFeatures::sends_xdp_frames(std::uint32_t ifindex) {
    if (family_ == 0) return std::nullopt;
    Request request(family_);
    request.header(genlmsghdr{.cmd = kNetdevGet}).put(kNetdevIfindex, ifindex);
    std::optional<bool> sends;
    netlink_.ask(request, [&](const Message& message) {
        const Bytes features = message.split<genlmsghdr>().second.bytes(kNetdevXdpFeatures);
        sends = (read_value<std::uint64_t>(features) & kNdoXmit) != 0;
    });
    return sends;
}

}  // namespace gtpgw::net
