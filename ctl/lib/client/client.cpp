#include <gtpgw/client.hpp>

#include <ostream>

#include "ctl/lib/client/channel.hpp"
#include "ctl/lib/client/text_file.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/names.hpp"

namespace gtpgw {
namespace {

using client::from_json;
using client::Json;
using client::to_document;

/// Even with every byte escaped as \u00NN, a piece fits in a message.
constexpr std::size_t kImportPieceBytes = std::size_t{256} << 10;

/// Removes the next piece, which ends between two UTF-8 characters.
std::string_view take_piece(std::string_view& text) {
    std::size_t size = kImportPieceBytes;
    while (size < text.size() && size < kImportPieceBytes + 3 && (text[size] & 0xc0) == 0x80) ++size;
    const std::string_view piece = text.substr(0, size);
    text.remove_prefix(piece.size());
    return piece;
}

void visit_sessions(client::Channel& channel, std::string_view method, const Json& params,
                    const std::function<void(const SessionStatus&)>& visit) {
    channel.for_each_item(method, params, [&](std::string_view item) {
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
    return from_json<Status>(channel_->call("attach", to_document(attachment)));
}

void Client::detach(bool purge) {
    channel_->call("detach", {{"purge", purge}});
}

Status Client::resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) {
    Json params;
    if (max_sessions) params["max_sessions"] = *max_sessions;
    if (max_paths) params["max_paths"] = *max_paths;
    return from_json<Status>(channel_->call("resize", params));
}

void Client::hand_over(const std::filesystem::path& executable) {
    channel_->call("handover", {{"executable", executable.string()}});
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
    return from_json<std::string>(client::result_member(channel_->call("config.get", {{"key", key}}), key));
}

void Client::configure(const std::string& key, const std::string& value) {
    channel_->call("config.set", {{"key", key}, {"value", value}});
}

NetworkStatus Client::add_network(const NetworkOptions& options) {
    return from_json<NetworkStatus>(channel_->call("network.add", to_document(options)));
}

NetworkStatus Client::change_network(const NetworkOptions& options) {
    return from_json<NetworkStatus>(channel_->call("network.set", to_document(options)));
}

void Client::remove_network(const std::string& name) {
    channel_->call("network.del", {{"name", name}});
}

std::vector<NetworkStatus> Client::networks() {
    return channel_->items<NetworkStatus>("network.list");
}

void Client::reserve(const Reservation& reservation) {
    channel_->call("network.reserve", to_document(reservation));
}

void Client::unreserve(const std::string& network, const std::string& imsi) {
    channel_->call("network.unreserve", {{"network", network}, {"imsi", imsi}});
}

std::vector<Reservation> Client::reservations(const std::string& network) {
    return channel_->items<Reservation>("network.reservations", {{"network", network}});
}

SessionStatus Client::add_session(const SessionOptions& options) {
    return from_json<SessionStatus>(channel_->call("session.add", to_document(options)));
}

SessionStatus Client::change_session(SessionId id, const SessionOptions& options) {
    Json params = to_document(options);
    params["id"] = id;
    return from_json<SessionStatus>(channel_->call("session.set", params));
}

SessionStatus Client::remove_session(SessionId id) {
    return from_json<SessionStatus>(channel_->call("session.del", {{"id", id}}));
}

SessionStatus Client::session(SessionId id) {
    return from_json<SessionStatus>(channel_->call("session.show", {{"id", id}}));
}

std::vector<SessionStatus> Client::find_sessions(const SessionOptions& options) {
    return from_json<client::Page<SessionStatus>>(channel_->call("session.find", to_document(options))).items;
}

void Client::for_each_session(const std::function<void(const SessionStatus&)>& visit, const SessionSelector& selector) {
    visit_sessions(*channel_, "session.list", to_document(selector), visit);
}

SessionStatus Client::add_relay(const SessionOptions& options) {
    return from_json<SessionStatus>(channel_->call("relay.add", to_document(options)));
}

SessionStatus Client::remove_relay(SessionId id) {
    return from_json<SessionStatus>(channel_->call("relay.del", {{"id", id}}));
}

void Client::for_each_relay(const std::function<void(const SessionStatus&)>& visit) {
    visit_sessions(*channel_, "relay.list", {}, visit);
}

void Client::for_each_usage(const std::function<void(const UsageRecord&)>& visit) {
    channel_->for_each_item("usage.list", {}, [&](std::string_view item) {
        visit(client::from_json_text<UsageRecord>(item, client::UnknownMembers::ignore));
    });
}

void Client::delete_usage(std::uint64_t through) {
    while (!from_json<bool>(client::result_member(channel_->call("usage.del", {{"through", through}}), "done"))) {
    }
}

NatBlock Client::nat_holder(const IpAddress& address, std::uint16_t port, std::optional<Timestamp> at) {
    Json parameters{{"address", address.to_string()}, {"port", port}};
    if (at) parameters["at"] = wire::time_text(*at);
    return from_json<NatBlock>(channel_->call("nat.who", parameters));
}

void Client::for_each_nat_block(const std::function<void(const NatBlock&)>& visit, bool with_ended) {
    channel_->for_each_item("nat.list", {{"ended", with_ended}}, [&](std::string_view item) {
        visit(client::from_json_text<NatBlock>(item, client::UnknownMembers::ignore));
    });
}

std::uint64_t Client::import_sessions(std::istream& file, const std::string& name,
                                      const std::function<void(const ImportProgress&)>& on_progress) {
    const std::string text = client::read_text(file, name, client::kMaxImportBytes);
    channel_->call("import.begin", {{"name", name}});
    for (std::string_view rest = text; !rest.empty();) channel_->call("import.append", {{"text", take_piece(rest)}});
    return from_json<std::uint64_t>(
        client::result_member(channel_->call("import.apply", Json::object(), on_progress), "sessions"));
}

std::uint64_t Client::export_sessions(std::ostream& file, FileFormat format) {
    std::uint64_t owned = 0;
    Json from;
    do {
        const Json page = channel_->call("session.export", {{"format", wire::name_of(format)}, {"from", from}});
        file << from_json<std::string>(client::result_member(page, "text"));
        if (const auto* count = client::find_member(page, "owned")) owned += from_json<std::uint64_t>(*count);
        from = client::result_member(page, "next");
    } while (!from.is_null() && file);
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
