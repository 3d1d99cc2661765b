// The client's end of JSON-RPC: one call at a time, with notifications in between.
#pragma once

#include <deque>
#include <nlohmann/json.hpp>

#include <gtpgw/client.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/protocol.hpp"

namespace gtpgw::client {

class Channel {
public:
    using ProgressListener = std::function<void(const ImportProgress&)>;

    /// Connects and agrees on the protocol. `remedy` ends the message if no controller listens.
    Channel(const std::filesystem::path& socket, std::string_view remedy);
    /// The same, for the controller of an instance.
    explicit Channel(std::string_view instance);

    void set_timeout(std::chrono::milliseconds timeout) { timeout_ = timeout; }

    /// Returns the result, or throws Error.
    Json call(std::string_view method, const Json& params = Json::object(), const ProgressListener& on_progress = {});
    /// Visits the items of a paged list as JSON text, holding one page at a time. `visit` may use this channel.
    void for_each_item(std::string_view method, Json params, const std::function<void(std::string_view item)>& visit);
    /// All items of a paged list.
    template <typename T>
    std::vector<T> items(std::string_view method, Json params = {}) {
        params["limit"] = kMaxPageItems;
        std::vector<T> all;
        for_each_item(method, std::move(params),
                      [&](std::string_view item) { all.push_back(from_json_text<T>(item, UnknownMembers::ignore)); });
        return all;
    }
    std::optional<Event> next_event(std::optional<std::chrono::milliseconds> timeout);

private:
    using Deadline = std::optional<std::chrono::steady_clock::time_point>;

    std::string call_for_text(std::string_view method, const Json& params, const ProgressListener& on_progress);
    void connect(const std::filesystem::path& socket, std::string_view remedy);
    [[nodiscard]] Deadline call_deadline() const;
    [[nodiscard]] bool wait_for(short events, Deadline deadline) const;
    void send(std::string_view text);
    /// The next line, unless the deadline passes first.
    std::optional<std::string> receive(Deadline deadline);
    /// Keeps an event, reports progress, and throws the error with which the controller ends a connection.
    void handle_unasked(const Json& message, const ProgressListener& on_progress);
    [[noreturn]] void give_up();

    Descriptor socket_;
    std::chrono::milliseconds timeout_ = std::chrono::minutes(2);
    std::uint64_t last_id_ = 0;
    std::string input_;
    std::deque<Event> events_;
};

/// What to do if the instance has no controller.
std::string how_to_start(std::string_view instance);

/// A member of a result. Throws Error if it is missing.
const Json& result_member(const Json& result, std::string_view name);

}  // namespace gtpgw::client
