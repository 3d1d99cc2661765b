#include <gtpgw/client.hpp>

#include <ostream>

#include "ctl/lib/client/channel.hpp"
#include "ctl/lib/client/text_file.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw {
namespace {

using client::from_json;
using client::json_text;
using client::JsonObject;

void visit_sessions(client::Channel& channel, std::string_view method,
                    const std::function<void(const SessionStatus&)>& visit) {
    channel.for_each_item(method, {}, [&](std::string_view item) {
        visit(client::from_json_text<SessionStatus>(item, client::UnknownMembers::ignore));
    });
}

}  // namespace

Client::Client(std::string_view instance) : Client(std::make_unique<client::Channel>(instance)) {}

Client::Client(std::unique_ptr<client::Channel> channel) : channel_(std::move(channel)) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

Client Client::at_socket(const std::filesystem::path& socket) {
    return Client(std::make_unique<client::Channel>(socket, client::how_to_start("default")));
}

void Client::set_timeout(std::chrono::milliseconds timeout) {
    channel_->set_timeout(timeout);
}

Status Client::attach(const Attachment& attachment) {
    return from_json<Status>(channel_->call("attach", json_text(attachment)));
}

void Client::detach(bool purge) {
    channel_->call("detach", JsonObject().add("purge", purge).text());
}

Status Client::resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) {
    JsonObject params;
    if (max_sessions) params.add("max_sessions", *max_sessions);
    if (max_paths) params.add("max_paths", *max_paths);
    return from_json<Status>(channel_->call("resize", params.text()));
}

void Client::hand_over(const std::filesystem::path& executable) {
    channel_->call("handover", JsonObject().add("executable", executable.string()).text());
    try {
        while (channel_->next_event(std::chrono::minutes(2))) {
        }
    } catch (const Error& ending) {
        if (ending.code() == ErrorCode::unavailable) return;
        throw;
    }
    fail(ErrorCode::system, "the controller agreed to hand over, and has not");
}

Status Client::status() {
    return from_json<Status>(channel_->call("status"));
}

Statistics Client::statistics() {
    return from_json<Statistics>(channel_->call("stats"));
}

std::vector<PathStatus> Client::paths() {
    return channel_->items<PathStatus>("path.list");
}

std::map<std::string, std::string> Client::settings() {
    return from_json<std::map<std::string, std::string>>(channel_->call("config.get"));
}

std::string Client::setting(const std::string& key) {
    return from_json<std::string>(
        client::result_member(channel_->call("config.get", JsonObject().add("key", key).text()), key));
}

void Client::configure(const std::string& key, const std::string& value) {
    channel_->call("config.set", JsonObject().add("key", key).add("value", value).text());
}

NetworkStatus Client::add_network(const NetworkOptions& options) {
    return from_json<NetworkStatus>(channel_->call("network.add", json_text(options)));
}

NetworkStatus Client::change_network(const NetworkOptions& options) {
    return from_json<NetworkStatus>(channel_->call("network.set", json_text(options)));
}

void Client::remove_network(const std::string& name) {
    channel_->call("network.del", JsonObject().add("name", name).text());
}

std::vector<NetworkStatus> Client::networks() {
    return channel_->items<NetworkStatus>("network.list");
}

void Client::reserve(const Reservation& reservation) {
    channel_->call("network.reserve", json_text(reservation));
}

void Client::unreserve(const std::string& network, const std::string& imsi) {
    channel_->call("network.unreserve", JsonObject().add("network", network).add("imsi", imsi).text());
}

std::vector<Reservation> Client::reservations(const std::string& network) {
    return channel_->items<Reservation>("network.reservations", JsonObject().add("network", network));
}

SessionStatus Client::add_session(const SessionOptions& options) {
    return from_json<SessionStatus>(channel_->call("session.add", json_text(options)));
}

SessionStatus Client::change_session(SessionId id, const SessionOptions& options) {
    return from_json<SessionStatus>(channel_->call("session.set", JsonObject(json_text(options)).add("id", id).text()));
}

SessionStatus Client::remove_session(SessionId id) {
    return from_json<SessionStatus>(channel_->call("session.del", JsonObject().add("id", id).text()));
}

SessionStatus Client::session(SessionId id) {
    return from_json<SessionStatus>(channel_->call("session.show", JsonObject().add("id", id).text()));
}

std::vector<SessionStatus> Client::find_sessions(const SessionOptions& options) {
    return from_json<client::Page<SessionStatus>>(channel_->call("session.find", json_text(options))).items;
}

void Client::for_each_session(const std::function<void(const SessionStatus&)>& visit) {
    visit_sessions(*channel_, "session.list", visit);
}

SessionStatus Client::add_relay(const SessionOptions& options) {
    return from_json<SessionStatus>(channel_->call("relay.add", json_text(options)));
}

SessionStatus Client::remove_relay(SessionId id) {
    return from_json<SessionStatus>(channel_->call("relay.del", JsonObject().add("id", id).text()));
}

void Client::for_each_relay(const std::function<void(const SessionStatus&)>& visit) {
    visit_sessions(*channel_, "relay.list", visit);
}

void Client::for_each_usage(const std::function<void(const UsageRecord&)>& visit) {
    channel_->for_each_item("usage.list", {}, [&](std::string_view item) {
        visit(client::from_json_text<UsageRecord>(item, client::UnknownMembers::ignore));
    });
}

void Client::delete_usage(std::uint64_t through) {
    const std::string params = JsonObject().add("through", through).text();
    while (!from_json<bool>(client::result_member(channel_->call("usage.del", params), "done"))) {
    }
}

std::uint64_t Client::import_sessions(std::istream& file, const std::string& name,
                                      const std::function<void(const ImportProgress&)>& on_progress) {
    client::TextFile text(file, name);
    channel_->call("import.begin", JsonObject().add("name", name).text());
    for (std::string piece = text.read(); !piece.empty(); piece = text.read()) {
        channel_->call("import.append", JsonObject().add("text", piece).text());
    }
    return from_json<std::uint64_t>(
        client::result_member(channel_->call("import.apply", "{}", on_progress), "sessions"));
}

std::uint64_t Client::export_sessions(std::ostream& file, FileFormat format) {
    std::uint64_t owned = 0;
    std::optional<std::string> from;
    do {
        const auto& page =
            channel_->call("session.export", JsonObject().add("format", format).add("from", from).text());
        file << from_json<std::string>(client::result_member(page, "text"));
        if (const auto* count = client::find_member(page, "owned")) owned += from_json<std::uint64_t>(*count);
        from = from_json<std::optional<std::string>>(client::result_member(page, "next"));
    } while (from && file);
    if (!file.flush()) fail_errno(errno, "cannot write the sessions");
    return owned;
}

void Client::subscribe() {
    if (!subscribed_) channel_->call("events.subscribe");
    subscribed_ = true;
}

std::optional<Event> Client::next_event(std::optional<std::chrono::milliseconds> timeout) {
    subscribe();
    return channel_->next_event(timeout);
}

}  // namespace gtpgw
