// What the parts of a PFCP node share: the controller, the socket, the clocks and their records in the store.
#pragma once

#include <chrono>

#include "ctl/net/rate_limit.hpp"
#include "ctl/net/udp_socket.hpp"
#include "ctl/pfcp/addresses.hpp"
#include "ctl/pfcp/feature.hpp"
#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

using Clock = std::chrono::steady_clock;

/// The top two bits of a key of store::Kind::pfcp. The numbers are part of the store's format.
enum class RecordType : std::uint8_t { node = 0, reports = 1, answers = 2 };
inline constexpr unsigned kRecordTypeShift = 54;
enum NodeKey : std::uint8_t {
    kAssociationsKey = 1,
    kSequenceKey = 2,
    kFallbackNetworkKey = 3,
    kResolvedNamesKey = 4,
    kSetDeletionsKey = 5
};

struct Sender {
    IpAddress address;
    std::uint16_t port = 0;
    IpAddress local;  ///< Our address that it sends to.
};

class Link : public Services {
public:
    /// Throws if the port is taken. `resolved` has an address to listen on, and outlives the link.
    Link(const Services& services, const Addresses& resolved);

    [[nodiscard]] const settings::Settings& settings() const { return gateway.settings(); }
    [[nodiscard]] bool is_active() const { return gateway.ha_state() == state::HaState::active; }
    /// For a control plane that knows us by this address.
    [[nodiscard]] std::string node_id(const IpAddress& local) const;
    /// Where our own requests to a control plane go, and from which address.
    [[nodiscard]] Sender way_to(const IpAddress& peer) const;
    /// False if `pfcp.allow` shuts the peer out. To associate takes more: see check_admission().
    [[nodiscard]] bool allows(const IpAddress& peer) const;
    [[nodiscard]] static WallTime wall_time();

    /// A datagram that the kernel refuses is as good as lost on the way, and is repeated like one.
    void send(const Sender& to, ByteView message) { socket.send_from(to.local, to.address, to.port, message); }

    void put(RecordType type, std::uint64_t key, std::string_view body);
    void erase(RecordType type, std::uint64_t key);
    [[nodiscard]] std::optional<std::string> get(RecordType type, std::uint64_t key) const;
    void scan(RecordType type, const std::function<void(std::uint64_t key, std::string_view body)>& visit) const;

    /// The callback, made harmless once the node has gone.
    template <typename Callback>
    auto while_alive(Callback callback) const {
        return [alive = std::weak_ptr(alive_), callback = std::move(callback)](auto&&... arguments) {
            if (!alive.expired()) callback(std::forward<decltype(arguments)>(arguments)...);
        };
    }
    template <typename Callback>
    void after_commit(Callback done) {
        gateway.transaction.after_commit(while_alive(std::move(done)));
    }
    /// Sees to it that what was written is committed, where nothing waits for that.
    void commit_soon();

    /// Logs and publishes an event. A flood of them is thinned out.
    void announce(Event event);
    void announce_refusal(const IpAddress& peer, MessageType type, const Refusal& refusal);

    const Addresses& addresses;
    net::UdpSocket socket;
    /// The address by which each associated control plane knows us, which matters when we listen on all.
    std::map<IpAddress, IpAddress> locals;

private:
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    net::RateLimit<20, 5000> announcements_;
};

}  // namespace gtpgw::pfcp
