#include "ctl/cluster/etcd.hpp"

#include <openssl/evp.h>
#include <spdlog/spdlog.h>

#include <nlohmann/json.hpp>

#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

using nlohmann::json;

constexpr long kNotFound = 404;
constexpr int kKeysPerPage = 2000;
constexpr std::chrono::milliseconds kPauseBeforeListing{100};

std::string to_base64(std::string_view bytes) {
    std::string text((bytes.size() + 2) / 3 * 4, '\0');
    EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()), reinterpret_cast<const unsigned char*>(bytes.data()),
                    static_cast<int>(bytes.size()));
    return text;
}

std::string from_base64(std::string_view text) {
    std::string bytes(text.size(), '\0');
    const int size =
        EVP_DecodeBlock(reinterpret_cast<unsigned char*>(bytes.data()),
                        reinterpret_cast<const unsigned char*>(text.data()), static_cast<int>(text.size()));
    const int padding = text.ends_with("==") ? 2 : static_cast<int>(text.ends_with('='));
    bytes.resize(static_cast<std::size_t>(std::max(size - padding, 0)));
    return bytes;
}

// The gateway leaves out members that have their default value, and writes 64-bit numbers as strings.

const json& member_of(const json& object, const char* name) {
    static const json nothing;
    const auto found = object.find(name);
    return found == object.end() ? nothing : *found;
}

std::string text_of(const json& object, const char* name) {
    const json& value = member_of(object, name);
    return value.is_string() ? value.get<std::string>() : "";
}

std::int64_t number_of(const json& object, const char* name) {
    return std::strtoll(text_of(object, name).c_str(), nullptr, 10);
}

Revision revision_of(const json& answer) {
    return number_of(member_of(answer, "header"), "revision");
}

json parsed(std::string_view text) {
    return json::parse(text, nullptr, /*allow_exceptions=*/false);
}

Entry entry_of(const json& pair) {
    Entry entry{.revision = number_of(pair, "mod_revision"), .lease = number_of(pair, "lease")};
    const json value = parsed(from_base64(text_of(pair, "value")));
    for (auto field = value.begin(); value.is_object() && field != value.end(); ++field) {
        if (field->is_string()) entry.fields.emplace(field.key(), field->get<std::string>());
    }
    return entry;
}

/// A stream's messages are inside `result`, and its errors inside `error`. Null unless it is an answer of etcd's.
const json* result_of(const json& message) {
    const json& result = message.contains("result") ? member_of(message, "result") : message;
    return result.contains("header") ? &result : nullptr;
}

std::string refusal_in(const Http::Response& response, const json& message) {
    if (!response.failure.empty()) return response.failure;
    // The gateway's own refusals may have this status too, such as that of a lease that has run out. They have a code.
    if (response.status == kNotFound && !message.contains("code"))
        return "it has no JSON gateway; start it with --enable-grpc-gateway";
    // Releases differ in which of these they write.
    for (const std::string& text :
         {text_of(message, "error"), text_of(member_of(message, "error"), "message"), text_of(message, "message")}) {
        if (!text.empty()) return wire::printable(text);
    }
    return fmt::format("HTTP status {}, {}", response.status, wire::quote(wire::trim(response.body)));
}

}  // namespace

std::string Entry::operator[](std::string_view name) const {
    const auto found = fields.find(name);
    return found == fields.end() ? "" : found->second;
}

struct Etcd::Parts {
    using Answered = std::function<void(const json* answer)>;

    void call(const std::string& method, const json& request, Answered done) {
        http.post({.url = url_of(method), .body = request.dump(), .timeout = timeout},
                  [this, done = std::move(done), used = turn](const Http::Response& response) {
                      const json message = parsed(response.body);
                      const json* answer = response.failure.empty() ? result_of(message) : nullptr;
                      if (answer == nullptr) note_failure(used, refusal_in(response, message));
                      done(answer);
                  });
    }

    [[nodiscard]] std::string url_of(const std::string& method) const {
        return endpoints[turn % endpoints.size()] + "/v3/" + method;
    }

    /// The watch moves too: on an endpoint that has fallen silent, it would not notice by itself.
    void note_failure(std::size_t used, const std::string& cause) {
        if (used != turn) return;
        trouble = fmt::format("etcd at {} failed: {}", endpoints[used % endpoints.size()], cause);
        if (!has_failed_lately()) spdlog::warn("{}", trouble);
        failed_at = std::chrono::steady_clock::now();
        ++turn;
        list_soon();
    }

    [[nodiscard]] bool has_failed_lately() const { return std::chrono::steady_clock::now() < failed_at + 2 * timeout; }

    /// Reading everything again serves for every way in which a watch can end, compaction included.
    void list_soon() {
        http.cancel(watch);
        is_current = false;
        ++listing;
        pause = loop.after(kPauseBeforeListing, [this] { list(prefix, 0, std::make_shared<Entries>()); });
    }

    [[nodiscard]] json range_from(const std::string& key) const {
        std::string end = prefix;
        ++end.back();
        return {{"key", to_base64(key)}, {"range_end", to_base64(end)}};
    }

    void list(const std::string& from, Revision as_of, const std::shared_ptr<Entries>& read) {
        json request = range_from(from);
        request["limit"] = kKeysPerPage;
        request["revision"] = std::to_string(as_of);
        call("kv/range", request, [this, as_of, read, mine = listing](const json* answer) {
            if (answer == nullptr || mine != listing) return;
            const Revision at = as_of != 0 ? as_of : revision_of(*answer);
            for (const json& pair : member_of(*answer, "kvs")) read->emplace(key_of(pair), entry_of(pair));
            if (member_of(*answer, "more") == true && !read->empty()) {
                return list(prefix + read->rbegin()->first + '\0', at, read);
            }
            entries = std::move(*read);
            revision = at;
            is_current = true;
            start_watch();
            changed();
            // Whoever still waits, waits for a revision of an etcd that has since been put back to an earlier state.
            for (const auto& [awaited, done] : std::exchange(committed, {})) done(false);
        });
    }

    void start_watch() {
        json request = range_from(prefix);
        request["start_revision"] = std::to_string(revision + 1);
        watch = http.post({.url = url_of("watch"),
                           .body = json{{"create_request", request}}.dump(),
                           .timeout = timeout,
                           .on_line = [this](std::string_view line) { take_events(parsed(line)); }},
                          [this](const Http::Response& response) {
                              note_failure(turn, refusal_in(response, parsed(response.body)));
                          });
    }

    void take_events(const json& message) {
        const json* result = result_of(message);
        if (result == nullptr) return note_failure(turn, refusal_in({}, message));
        if (member_of(*result, "canceled") == true || result->contains("compact_revision")) return list_soon();
        for (const json& event : member_of(*result, "events")) {
            const json& pair = member_of(event, "kv");
            revision = number_of(pair, "mod_revision");
            if (text_of(event, "type") == "DELETE") {
                entries.erase(key_of(pair));
            } else {
                entries[key_of(pair)] = entry_of(pair);
            }
        }
        changed();
    }

    [[nodiscard]] std::string key_of(const json& pair) const {
        return from_base64(text_of(pair, "key")).erase(0, prefix.size());
    }

    void changed() {
        ++version;
        while (!committed.empty() && committed.begin()->first <= revision) {
            committed.extract(committed.begin()).mapped()(true);
        }
        if (owner.on_change) owner.on_change();
    }

    [[nodiscard]] json request_for(const Transaction& transaction) const {
        json conditions = json::array();
        json operations = json::array();
        for (const auto& [key, expected] : transaction.unchanged) {
            conditions.push_back(
                {{"key", to_base64(prefix + key)}, {"target", "MOD"}, {"mod_revision", std::to_string(expected)}});
        }
        for (const auto& [key, entry] : transaction.puts) {
            const std::string value = json(entry.fields).dump(-1, ' ', false, json::error_handler_t::replace);
            operations.emplace_back()["request_put"] = {
                {"key", to_base64(prefix + key)}, {"value", to_base64(value)}, {"lease", std::to_string(entry.lease)}};
        }
        for (const std::string& key : transaction.erasures) {
            operations.emplace_back()["request_delete_range"]["key"] = to_base64(prefix + key);
        }
        return {{"compare", conditions}, {"success", operations}};
    }

    Etcd& owner;
    net::Loop& loop;
    std::vector<std::string> endpoints;
    std::string prefix;
    std::chrono::milliseconds timeout;
    Http http;

    std::size_t turn = 0;  ///< Counts the moves to another endpoint.
    std::string trouble;
    std::chrono::steady_clock::time_point failed_at;
    Entries entries;
    Revision revision = 0;
    std::uint64_t version = 0;
    bool is_current = false;
    std::uint64_t listing = 0;
    std::uint64_t watch = 0;
    std::multimap<Revision, std::function<void(bool)>> committed;
    net::Loop::Handle pause;
};

Etcd::Etcd(net::Loop& loop, std::vector<std::string> endpoints, TlsFiles files, std::string prefix,
           std::chrono::milliseconds timeout)
    : parts_(new Parts{*this, loop, std::move(endpoints), std::move(prefix), timeout, Http(loop, std::move(files))}) {
    parts_->list(parts_->prefix, 0, std::make_shared<Entries>());
}

Etcd::~Etcd() = default;

bool Etcd::is_current() const {
    return parts_->is_current;
}

const Etcd::Entries& Etcd::entries() const {
    return parts_->entries;
}

const Entry& Etcd::at(std::string_view key) const {
    static const Entry absent;
    const auto found = entries().find(key);
    return found == entries().end() ? absent : found->second;
}

void Etcd::for_each(std::string_view folder, const std::function<void(std::string_view, const Entry&)>& visit) const {
    for (auto next = entries().lower_bound(folder); next != entries().end() && next->first.starts_with(folder);
         ++next) {
        visit(std::string_view(next->first).substr(folder.size()), next->second);
    }
}

std::uint64_t Etcd::version() const {
    return parts_->version;
}

const std::string& Etcd::endpoint() const {
    return parts_->endpoints[parts_->turn % parts_->endpoints.size()];
}

std::string Etcd::trouble() const {
    return parts_->has_failed_lately() ? parts_->trouble : "";
}

void Etcd::commit(const Transaction& transaction, std::function<void(bool)> done) {
    parts_->call("kv/txn", parts_->request_for(transaction), [this, done = std::move(done)](const json* answer) {
        if (answer == nullptr || member_of(*answer, "succeeded") != true) return done(false);
        if (revision_of(*answer) <= parts_->revision) return done(true);
        parts_->committed.emplace(revision_of(*answer), done);
    });
}

void Etcd::grant_lease(std::chrono::seconds time, std::function<void(LeaseId)> done) {
    parts_->call("lease/grant", {{"TTL", std::to_string(time.count())}}, [done = std::move(done)](const json* answer) {
        done(answer != nullptr ? number_of(*answer, "ID") : 0);
    });
}

void Etcd::renew_lease(LeaseId lease, std::function<void(std::optional<bool>)> done) {
    parts_->call("lease/keepalive", {{"ID", std::to_string(lease)}}, [done = std::move(done)](const json* answer) {
        done(answer != nullptr ? std::optional(number_of(*answer, "TTL") > 0) : std::nullopt);
    });
}

}  // namespace gtpgw::cluster
