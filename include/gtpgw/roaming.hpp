// Reserving roaming TEIDs without a session, for a control-plane relay.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include <gtpgw/session.hpp>

namespace gtpgw {

namespace client {
class Channel;
}

/// Any gateway of the cluster takes it as SessionOptions::teid and SessionOptions::control_teid.
struct TeidPair {
    Teid user = 0;
    Teid control = 0;

    bool operator==(const TeidPair&) const = default;
};

/// One connection, for one thread at a time. Like those of Client, a method returns once its change is durable, and
/// throws Error if it is refused.
class RoamingClient {
public:
    /// Connects to an instance's controller. Throws `unavailable` if none runs.
    explicit RoamingClient(std::string_view instance = "default");
    ~RoamingClient();
    RoamingClient(const RoamingClient&) = delete;
    RoamingClient& operator=(const RoamingClient&) = delete;

    /// Up to 10,000 pairs, all or none.
    std::vector<TeidPair> reserve(std::uint32_t count = 1);
    /// By their user-plane TEIDs, all or none.
    void release(std::span<const Teid> users);
    /// In the order of their user-plane TEIDs.
    std::vector<TeidPair> reservations();

private:
    std::unique_ptr<client::Channel> channel_;
};

}  // namespace gtpgw
