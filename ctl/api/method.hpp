// What a socket method is. Each noun has a file that lists its methods; methods.cpp gathers the lists.
#pragma once

#include <algorithm>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <string>
#include <vector>

#include "ctl/api/upload.hpp"
#include "ctl/lib/client/json.hpp"
#include "ctl/lib/client/protocol.hpp"
#include "ctl/state/instance.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::api {

/// Answered with kInvalidParams.
class BadParams : public Error {
public:
    explicit BadParams(const std::string& message) : Error(ErrorCode::invalid, message) {}
};

/// Sends a notification at once, ahead of any answers that wait for a commit.
using Notify = std::function<void(std::string_view method, std::string_view params)>;

/// Work that is too long for one turn of the loop. Each call does a slice of it, and the last returns the result.
using Job = std::function<std::optional<std::string>(const Notify& notify)>;

/// What lasts from one call of a connection to the next.
struct Caller {
    Notify notify;
    Upload upload;
    bool subscribed = false;
    bool is_root = false;
};

struct Call {
    state::Instance& instance;
    Caller& caller;
    const client::Json& named;  ///< The parameters that the method lists.
    const client::Json& rest;   ///< The others, if it takes an object.
    Job job;                    ///< If the method sets it, its result is the job's. Jobs run one after another.

    template <typename T>
    [[nodiscard]] std::optional<T> optional(std::string_view name) const {
        const client::Json* const value = client::find_member(named, name);
        return value == nullptr ? std::nullopt : std::optional(convert<T>(*value, std::string(name) + ": "));
    }
    template <typename T>
    [[nodiscard]] T required(std::string_view name) const {
        auto value = optional<T>(name);
        if (!value) throw BadParams(fmt::format("the parameter '{}' is missing", name));
        return *std::move(value);
    }
    template <typename T>
    [[nodiscard]] T object() const {
        return convert<T>(rest, "");
    }

    /// The parameter `limit` of a paged list.
    [[nodiscard]] std::uint32_t page_limit() const;

private:
    template <typename T>
    static T convert(const client::Json& json, const std::string& context) {
        try {
            return client::from_json<T>(json, client::UnknownMembers::refuse);
        } catch (const Error& error) {
            throw BadParams(context + error.what());
        }
    }
};

enum class Effect : std::uint8_t {
    reads,      ///< Answered once the changes that it may have seen are committed.
    changes,    ///< Answered once its change is committed.
    commits,    ///< Commits its change by itself, and is answered once a standby has that too.
    immediate,  ///< Answered at once: it changes nothing that a standby copies.
};

struct Method {
    std::string_view name;
    Effect effect;
    /// Returns the result as JSON text, or throws Error.
    std::string (*run)(Call& call);
    std::vector<std::string_view> parameters;
    /// Whether it reads further parameters with Call::object(). Otherwise they are refused.
    bool takes_object = false;
};

using Methods = std::vector<Method>;

/// The result of a method that returns no data.
inline constexpr const char* kNoResult = "{}";

const Methods& all_methods();
Methods instance_methods();
Methods config_methods();
Methods monitor_methods();
Methods network_methods();
Methods session_methods();
Methods transfer_methods();
Methods path_methods();
Methods cluster_methods();
Methods rules_methods();
Methods catalogue_methods();
Methods usage_methods();
Methods nat_methods();

/// The page that `call` asks for, cut from a list that is wholly in memory. `key_of` gives each item a unique string.
template <typename T, typename KeyOf>
std::string page_text(const Call& call, const std::vector<T>& items, KeyOf key_of) {
    const std::string from = call.optional<std::string>("from").value_or("");
    const std::size_t limit = call.page_limit();
    std::vector<std::pair<std::string, const T*>> keyed;
    for (const T& item : items) {
        if (std::string key = key_of(item); key >= from) keyed.emplace_back(std::move(key), &item);
    }
    std::sort(keyed.begin(), keyed.end());
    client::Page<T> page;
    for (std::size_t i = 0; i < std::min(limit, keyed.size()); ++i) page.items.push_back(*keyed[i].second);
    if (keyed.size() > limit) page.next = keyed[limit].first;
    return client::json_text(page);
}

/// Visits the page of sessions that `call` asks for, except those of an unfinished import, and returns where the
/// next page starts.
std::optional<std::string> visit_session_page(const Call& call, const std::function<void(Session&&)>& visit);

}  // namespace gtpgw::api
