#include "ctl/api/server.hpp"

#include <sys/socket.h>
#include <sys/stat.h>

#include <list>

#include "ctl/api/connection.hpp"
#include "ctl/api/group.hpp"
#include "ctl/net/stream.hpp"

namespace gtpgw::api {
namespace {

constexpr mode_t kOwnerOnly = 0600;
constexpr mode_t kOwnerAndGroup = 0660;
/// A request takes several turns of the loop, which should not each wait for a slice of a job.
constexpr std::chrono::microseconds kPauseBetweenSlices{300};

Descriptor listen_at(const std::filesystem::path& path) {
    const sockaddr_un address = client::socket_address(path);
    Descriptor listener(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    unlink(path.c_str());
    // Nobody can connect before listen(), and by then the mode is right.
    if (!listener || bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        chmod(path.c_str(), kOwnerOnly) != 0 || listen(listener.get(), SOMAXCONN) != 0) {
        fail_errno(errno, "cannot listen on {}", path.native());
    }
    return listener;
}

}  // namespace

struct Server::Parts {
    net::Loop& loop;
    std::shared_ptr<Service> service;
    std::filesystem::path path;
    Descriptor listener;
    std::list<Connection> connections;
    net::Loop::Handle accepting;
    net::Loop::Handle ticking;
    net::Loop::Handle slicing;
    std::string group;

    void slice_soon() {
        if (service->jobs.empty() || slicing) return;
        slicing = loop.after(kPauseBetweenSlices, [this] {
            slicing.reset();
            service->run_slice();
            slice_soon();
        });
    }

    void welcome(Descriptor socket) {
        ucred peer{};
        socklen_t size = sizeof peer;
        if (getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0) return;

        connections.remove_if([](const Connection& connection) { return connection.is_closed(); });
        if (has_room_for(peer.uid)) {
            connections.emplace_back(loop, service, std::move(socket), peer.uid);
            return;
        }
        const std::string line = closing_error_line(
            ErrorCode::exhausted, fmt::format("the controller has too many clients (each user may have {}); close some",
                                              service->limits.clients_per_user));
        send(socket.get(), line.data(), line.size(), MSG_NOSIGNAL);
    }

    [[nodiscard]] bool has_room_for(uid_t user) const {
        const auto count_of = [&](uid_t owner) {
            return static_cast<std::size_t>(std::ranges::count(connections, owner, &Connection::user));
        };
        return count_of(user) < service->limits.clients_per_user &&
               (user == 0 || connections.size() - count_of(0) < service->limits.clients);
    }

    void tick() {
        for (Connection& connection : connections) connection.tick();
        connections.remove_if([](const Connection& connection) { return connection.is_closed(); });
    }

    void broadcast(const Event& event) {
        std::string line;
        for (Connection& connection : connections) {
            if (!connection.is_subscribed()) continue;
            if (line.empty()) line = notification_line("event", client::json_text(event));
            connection.send_event(line);
        }
    }
};

Server::Server(net::Loop& loop, state::Instance& instance, const std::filesystem::path& socket, const Limits& limits,
               Descriptor listener)
    : parts_(std::make_shared<Parts>(Parts{loop, std::make_shared<Service>(Service{instance, limits}), socket,
                                           listener ? std::move(listener) : listen_at(socket)})) {
    parts_->service->on_job = [this] { parts_->slice_soon(); };
    parts_->accepting =
        net::accept_callers(loop, parts_->listener.get(), std::bind_front(&Parts::welcome, parts_.get()));
    parts_->ticking = loop.every(limits.tick, [this] { parts_->tick(); });
    instance.subscribe([weak = std::weak_ptr(parts_)](const Event& event) {
        if (const auto parts = weak.lock()) parts->broadcast(event);
    });
}

Server::~Server() {
    if (parts_->listener) unlink(parts_->path.c_str());
}

Descriptor Server::release_listener() {
    parts_->accepting.reset();
    parts_->ticking.reset();
    return std::move(parts_->listener);
}

void Server::set_group(const std::string& group) {
    const char* const path = parts_->path.c_str();
    const gid_t id = group.empty() ? getegid() : group_id(group);
    // In this order, no group but the old and the new one has access at any moment.
    if ((group.empty() && chmod(path, kOwnerOnly) != 0) || chown(path, static_cast<uid_t>(-1), id) != 0 ||
        (!group.empty() && chmod(path, kOwnerAndGroup) != 0)) {
        fail_errno(errno, "cannot set the group of {}", path);
    }
    if (const std::string former = std::exchange(parts_->group, group); former.empty() || former == group) return;
    for (Connection& connection : parts_->connections) {
        if (connection.user() != 0 && connection.user() != geteuid()) connection.revoke();
    }
}

}  // namespace gtpgw::api
