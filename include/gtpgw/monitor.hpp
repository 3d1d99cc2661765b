// A typed client of the socket methods that watch a gateway.
#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <gtpgw/error.hpp>
#include <gtpgw/status.hpp>

namespace gtpgw {

namespace client {
class Channel;
}

/// What one session carried during a Ranking's interval.
struct BusySession {
    SessionId id = 0;
    std::string network;
    std::string imsi;
    std::vector<IpPrefix> ue;
    Traffic uplink;
    Traffic downlink;
};

struct Ranking {
    static constexpr std::uint32_t kMaxSessions = 100;

    std::uint64_t interval_ms = 0;      ///< 0 until the controller has measured an interval.
    std::uint64_t active_sessions = 0;  ///< All that carried a packet in it.
    std::vector<BusySession> sessions;  ///< By their bytes, both ways together.
};

/// The far end of the packets that explain() makes up.
struct Probe {
    std::optional<IpAddress> remote;  ///< If left out, an address that only a default route leads to.
    std::uint16_t port = 443;
    bool tcp = false;  ///< Otherwise they are UDP.
};

/// What the XDP program would do with one packet now.
struct Outcome {
    struct Step {
        std::string topic;  ///< Such as `tunnel`, `rule`, `quota`, `route` or `remedy`.
        std::string text;
    };

    std::string packet;
    std::string verdict;                ///< `forwarded`, `buffered` or `dropped`.
    std::optional<std::string> reason;  ///< Of a drop, as the statistics name it.
    std::vector<Step> steps;
};

struct Explanation {
    SessionId session = 0;
    Outcome uplink;
    Outcome downlink;
};

/// One connection, for one thread at a time. A method throws Error if it is refused.
class Monitor {
public:
    /// Connects to an instance's controller. Throws `unavailable` if none runs.
    explicit Monitor(std::string_view instance = "default");
    ~Monitor();
    Monitor(const Monitor&) = delete;
    Monitor& operator=(const Monitor&) = delete;

    /// How long the controller may stay silent during a call: two minutes at first, and for ever if zero.
    void set_timeout(std::chrono::milliseconds timeout);

    /// The latest interval, of about a second. The controller measures only while it is asked every few seconds, so
    /// the first answer is empty.
    Ranking busiest_sessions(std::uint32_t limit = 10, const SessionSelector& selector = {});
    /// Runs a made-up packet each way through the XDP program, which neither sends nor counts it.
    Explanation explain(SessionId session, const Probe& probe = {});
    /// In Prometheus's text format.
    std::string metrics();
    /// The options that the instance is attached with.
    Attachment attachment();

private:
    std::unique_ptr<client::Channel> channel_;
};

}  // namespace gtpgw
