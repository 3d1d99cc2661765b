// The control socket: JSON-RPC 2.0, one message a line. docs/reference/api.md describes it.
#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include <gtpgw/descriptor.hpp>

#include "ctl/api/limits.hpp"
#include "ctl/net/loop.hpp"
#include "ctl/state/instance.hpp"

namespace gtpgw::api {

class Server {
public:
    /// Listens on `socket`, replacing a stale one, for root alone. Destroying it removes the socket.
    /// `listener` is what an earlier server has released.
    Server(net::Loop& loop, state::Instance& instance, const std::filesystem::path& socket, const Limits& limits = {},
           Descriptor listener = {});
    ~Server();
    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;

    /// Lets the members of this group in as well; empty for none. Throws Error if there is no such group.
    void set_group(const std::string& group);
    /// Leaves the socket in place, with the clients that connect from now on waiting in it.
    Descriptor release_listener();

private:
    struct Parts;
    std::shared_ptr<Parts> parts_;
};

}  // namespace gtpgw::api
