// A typed client of a controller's socket.
#pragma once

#include <chrono>
#include <filesystem>
#include <functional>
#include <iosfwd>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <gtpgw/error.hpp>
#include <gtpgw/nat.hpp>
#include <gtpgw/status.hpp>
#include <gtpgw/usage.hpp>

namespace gtpgw {

namespace client {
class Channel;
}

/// The options of `network add` and `network set`. What is left out is default, or stays as it is.
struct NetworkOptions {
    std::string name;
    std::optional<std::string> core;
    std::optional<std::string> device;
    std::optional<std::optional<std::uint16_t>> vlan;   ///< An empty inner value removes the VLAN.
    std::optional<std::optional<std::uint32_t>> table;  ///< An empty inner value returns to the default table.
    std::optional<std::vector<IpPrefix>> pools;
    std::optional<std::vector<IpAddress>> gateways;
    std::optional<std::vector<IpAddress>> dns;
    std::optional<bool> serving;
    std::optional<bool> ue_to_ue;
    std::optional<std::optional<IpAddress>> local;  ///< An empty inner value lets each tunnel's peer decide.
    std::optional<std::vector<std::string>> host_ports;
    std::optional<std::vector<std::string>> nat;  ///< As Network::nat. An empty list turns NAT off.
    std::optional<bool> ethernet;
};

enum class FileFormat : std::uint8_t { csv, json_lines };

struct ImportProgress {
    std::uint64_t sessions = 0;
    std::uint64_t bytes = 0;
    std::uint64_t total_bytes = 0;
};

/// One connection, for one thread at a time. A method returns once its change is durable, and throws Error if it is
/// refused. After ErrorCode::unavailable from a lost connection, a change may or may not have been made.
class Client {
public:
    /// Connects to an instance's controller. Throws `unavailable` if none runs.
    explicit Client(std::string_view instance = "default");
    static Client at_socket(const std::filesystem::path& socket);
    Client(Client&& other) noexcept;
    Client& operator=(Client&& other) noexcept;
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;
    ~Client();

    /// How long the controller may stay silent during a call: two minutes at first, and for ever if zero.
    void set_timeout(std::chrono::milliseconds timeout);

    Status attach(const Attachment& attachment);
    void detach(bool purge = false);
    /// Changes the sizes of the tables under traffic. What is left out stays.
    Status resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths = std::nullopt);
    /// Replaces the controller's program with this gtpctl, which ends the connection. Only root may do so.
    void hand_over(const std::filesystem::path& executable);
    Status status();
    Statistics statistics();
    std::vector<PathStatus> paths();

    std::map<std::string, std::string> settings();
    std::string setting(const std::string& key);
    void configure(const std::string& key, const std::string& value);

    NetworkStatus add_network(const NetworkOptions& options);
    NetworkStatus change_network(const NetworkOptions& options);
    void remove_network(const std::string& name);
    std::vector<NetworkStatus> networks();
    void reserve(const Reservation& reservation);
    void unreserve(const std::string& network, const std::string& imsi);
    std::vector<Reservation> reservations(const std::string& network);

    SessionStatus add_session(const SessionOptions& options);
    SessionStatus change_session(SessionId id, const SessionOptions& options);
    /// Returns the session with its final counters.
    SessionStatus remove_session(SessionId id);
    SessionStatus session(SessionId id);
    /// The sessions that receive on the options' `teid`, or else on their GTPv0 `tid`, at any local address.
    std::vector<SessionStatus> find_sessions(const SessionOptions& options);
    /// Visits the sessions in the order of their ids, holding one page at a time. `visit` may use this client.
    void for_each_session(const std::function<void(const SessionStatus&)>& visit, const SessionSelector& selector = {});

    /// A relay is a session without a UE, so change_session() and session() serve for it too.
    SessionStatus add_relay(const SessionOptions& options);
    /// Refuses a session that is not a relay.
    SessionStatus remove_relay(SessionId id);
    void for_each_relay(const std::function<void(const SessionStatus&)>& visit);

    /// Adds all sessions of a CSV or JSON Lines file, or none, and returns their number. Errors call the file `name`.
    std::uint64_t import_sessions(std::istream& file, const std::string& name,
                                  const std::function<void(const ImportProgress&)>& on_progress = {});
    /// Writes what import_sessions() reads. Returns how many sessions it left out because a control plane owns them.
    std::uint64_t export_sessions(std::ostream& file, FileFormat format = FileFormat::csv);

    /// Visits the final usage records in the order of their numbers. They stay until delete_usage().
    void for_each_usage(const std::function<void(const UsageRecord&)>& visit);
    /// Deletes the records up to and including this number. Repeating it changes nothing.
    void delete_usage(std::uint64_t through);

    /// The block that has this public port now, or had it at that time. Throws `not_found` if there is none.
    NatBlock nat_holder(const IpAddress& address, std::uint16_t port, std::optional<Timestamp> at = std::nullopt);
    /// Visits the port blocks that sessions have, and then, if asked, the log of those that have ended.
    void for_each_nat_block(const std::function<void(const NatBlock&)>& visit, bool with_ended = false);

    /// From now on, events are kept for next_event().
    void subscribe();
    /// Subscribes if need be, and waits for an event. Empty once `timeout`, if given, has passed.
    std::optional<Event> next_event(std::optional<std::chrono::milliseconds> timeout = std::nullopt);

private:
    explicit Client(std::unique_ptr<client::Channel> channel);

    std::unique_ptr<client::Channel> channel_;
    bool subscribed_ = false;
};

}  // namespace gtpgw
