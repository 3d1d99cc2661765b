// The engine's network, on UDP sockets. AF_XDP builds on it, since some packets always need the kernel.
#pragma once

#include <map>
#include <random>

#include <gtpgw/ran/options.hpp>

#include "ctl/lib/ran/poller.hpp"
#include "ctl/lib/ran/route_query.hpp"
#include "ctl/lib/ran/send_queue.hpp"

namespace gtpgw::ran {

class Engine;

class Transport : public Network {
public:
    /// Throws Error.
    explicit Transport(const Options& options);

    Poller& poller() { return poller_; }
    /// Hands the engine a bounded number of the datagrams that an event of the poller announces.
    virtual void receive(const epoll_event& event, Engine& engine);
    /// Returns false if some datagrams have to wait.
    virtual bool flush();
    virtual void add_counts(Statistics& statistics) const;

    Time now() override { return std::chrono::steady_clock::now(); }
    std::uint32_t random() override { return random_(); }
    bool has_room() override;
    void send(const Route& route, const Envelope& envelope, const wire::GtpuMessage& message) override;
    bool review(Route& route, std::uint16_t port) override;
    Result<> use_source_ports(std::uint16_t first, std::uint16_t last) override;
    Result<LocalId> join(const IpAddress& group, const IpAddress& source, const std::string& interface) override;
    void leave(LocalId membership) override;

protected:
    /// Tokens from here on are not this class's.
    static constexpr std::uint64_t kFirstForeignToken = 1ULL << 48U;

    static std::uint64_t token_of(LocalId local, std::uint16_t port) { return std::uint64_t{local} << 16U | port; }
    static bool fits(const Route& route, const wire::GtpuMessage& message);

    [[nodiscard]] const Options& options() const { return options_; }
    [[nodiscard]] std::uint16_t source_port(LocalId local, std::uint32_t flow) const {
        return source(local, flow).port;
    }
    [[nodiscard]] bool is_queue_empty() const { return queue_.empty(); }

private:
    struct Port {
        std::uint16_t port;
        int socket;
    };
    struct Local {
        unsigned interface = 0;
        int listener = -1;
        Descriptor probe;
        std::vector<Port> sources;
    };
    struct Membership {
        IpAddress group;
        IpAddress source;
        unsigned interface = 0;
        std::uint32_t users = 0;
    };
    using Sockets = std::map<std::uint64_t, Descriptor>;

    [[nodiscard]] const Port& source(LocalId local, std::uint32_t flow) const;
    std::vector<Port> open_sources(LocalId local, std::uint16_t first, std::uint16_t last, Sockets& opened);
    /// Both return whether the socket may have more. The listener may close the socket meanwhile.
    bool take_datagrams(int socket, LocalId local, Engine& engine);
    bool take_errors(const Descriptor& socket, LocalId local, Engine& engine);
    void close(std::uint64_t token);

    Options options_;
    std::random_device random_;
    Poller poller_;
    RouteQuery routes_;
    net::DatagramBatch batch_;
    SendQueue queue_;
    Sockets sockets_;  ///< All that receive, by token.
    std::vector<Local> locals_;
    std::map<LocalId, Membership> memberships_;
    LocalId next_membership_;
    std::uint64_t closed_overflow_ = 0;
};

}  // namespace gtpgw::ran
