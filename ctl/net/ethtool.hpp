// Asking a link's driver, as ethtool does.
#pragma once

#include <net/if.h>
#include <sys/ioctl.h>

#include <string>

#include <linux/sockios.h>

namespace gtpgw::net {

/// `command` is a structure of <linux/ethtool.h>, which takes the answer. The link is in the socket's network
/// namespace. On failure, errno says why.
inline bool ask_driver(int socket, const std::string& link, void* command) {
    ifreq request{};
    link.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = static_cast<char*>(command);
    return ioctl(socket, SIOCETHTOOL, &request) == 0;
}

}  // namespace gtpgw::net
