#include "ctl/lib/client/protocol.hpp"

#include <sys/socket.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::client {

sockaddr_un socket_address(const std::filesystem::path& path) {
    sockaddr_un address{.sun_family = AF_UNIX};
    if (path.native().size() >= sizeof address.sun_path) {
        fail(ErrorCode::invalid, "the socket path {} is longer than {} bytes; choose a shorter GTPGW_RUNTIME_DIR",
             path.native(), sizeof address.sun_path - 1);
    }
    path.native().copy(address.sun_path, sizeof address.sun_path);
    return address;
}

}  // namespace gtpgw::client
