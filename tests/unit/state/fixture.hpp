// A gateway on the real store and fake tables, with clocks and chance in the test's hands.
#pragma once

#include <deque>
#include <random>

#include "ctl/state/gateway.hpp"
#include "ctl/store/sqlite_store.hpp"
#include "tests/unit/state/fake_tables.hpp"

namespace gtpgw {

inline void PrintTo(const IpAddress& address, std::ostream* out) {
    *out << address.to_string();
}

inline void PrintTo(const IpPrefix& prefix, std::ostream* out) {
    *out << prefix.to_string();
}

}  // namespace gtpgw

namespace gtpgw::state::test {

using namespace std::chrono_literals;

inline constexpr const char* kImsi = "001010000000001";
inline constexpr const char* kOtherImsi = "001010000000002";

inline IpAddress ip(std::string_view text) {
    return IpAddress::parse(text);
}

inline std::vector<IpPrefix> prefixes(std::initializer_list<std::string_view> texts) {
    std::vector<IpPrefix> parsed;
    for (const std::string_view text : texts) parsed.push_back(IpPrefix::parse(text));
    return parsed;
}

/// Whether the action throws an Error with this code, and these words in its message.
inline testing::AssertionResult refuses(ErrorCode code, std::string_view words, const std::function<void()>& action) {
    try {
        action();
    } catch (const Error& error) {
        if (error.code() == code && std::strstr(error.what(), std::string(words).c_str()) != nullptr) {
            return testing::AssertionSuccess();
        }
        return testing::AssertionFailure() << "error " << static_cast<int>(error.code()) << ": " << error.what();
    }
    return testing::AssertionFailure() << "it was accepted, and not refused with '" << words << "'";
}

#define EXPECT_REFUSED(code, words, ...) EXPECT_TRUE(refuses(ErrorCode::code, words, [&] { (void)(__VA_ARGS__); }))

/// The SQLite store, failing on request.
class FlakyStore final : public store::Store {
public:
    int writes_until_failure = -1;  ///< Counts down; the write or commit that finds 0 fails.
    unsigned commits = 0;

    void put(store::Kind kind, std::uint64_t key, std::string_view body) override { next_write().put(kind, key, body); }
    void erase(store::Kind kind, std::uint64_t key) override { next_write().erase(kind, key); }
    [[nodiscard]] std::optional<std::string> get(store::Kind kind, std::uint64_t key) const override {
        return real_->get(kind, key);
    }
    void scan(store::Kind kind, std::uint64_t first, const Visitor& visit) const override {
        real_->scan(kind, first, visit);
    }
    void commit() override {
        next_write().commit();
        ++commits;
    }
    void rollback() override { real_->rollback(); }

    [[nodiscard]] std::size_t count(store::Kind kind) const {
        std::size_t records = 0;
        scan(kind, 0, [&](std::uint64_t, std::string_view) { return ++records != 0; });
        return records;
    }

private:
    store::Store& next_write() {
        if (writes_until_failure-- == 0) fail(ErrorCode::system, "the disk is full");
        return *real_;
    }

    std::unique_ptr<store::Store> real_ = store::open(":memory:");
};

class GatewayTest : public testing::Test, public core::Observer {
protected:
    GatewayTest() {
        transaction.set_store(&store);
        start();
        gateway->networks.add({.name = "default", .core = "core0", .pools = prefixes({"10.45.0.0/29"})});
        transaction.commit();
    }

    /// A new controller, which finds the tables as they are and has lost what was not committed.
    void start() {
        gateway.reset();
        transaction.rollback();
        open_paths.clear();
        gateway.emplace(transaction, tables, surroundings());
        gateway->context.observers.push_back(this);
        gateway->locals.set(locals);
        transaction.reload();
    }

    void restart() {
        transaction.commit();
        start();
    }

    void reboot() {
        tables = FakeTables();
        restart();
    }

    void run_posted() {
        for (; !posted.empty(); posted.pop_front()) posted.front()();
    }

    /// Adds a session, to the usual peer unless the options name one.
    Session add(SessionOptions options = {}) {
        options.peer = options.peer.value_or(peer);
        options.peer_teid = options.peer_teid.value_or(0x01020304);
        return gateway->sessions.add(options);
    }

    std::string next_ue(const SessionOptions& options = {}) { return add(options).ue.at(0).to_string(); }

    void set_pools(std::initializer_list<std::string_view> pools) {
        Network network = gateway->networks.all().at(1);
        network.pools = prefixes(pools);
        gateway->networks.change(network);
    }

    void reserve(const char* imsi, std::initializer_list<std::string_view> ue) {
        gateway->networks.reserve({"default", imsi, prefixes(ue)});
    }

    void on_path_opened(core::PathId path, const IpAddress& /*local*/, const IpAddress& /*peer*/) override {
        open_paths.insert(path);
    }
    void on_path_closed(core::PathId path) override { EXPECT_EQ(open_paths.erase(path), 1U); }
    void on_restored() override { ++reloads; }
    void on_event(const Event& event) override { events.push_back(event); }

    const IpAddress peer = ip("192.0.2.9");
    std::vector<IpAddress> locals{ip("192.0.2.1"), ip("2001:db8:a::1")};
    std::chrono::milliseconds now = 1000h;
    std::deque<std::uint32_t> draws;  ///< What chance gives next.
    std::optional<IpAddress> preferred_source;
    int route_lookups = 0;
    int reloads = 0;
    std::vector<Event> events;
    std::set<core::PathId> open_paths;

    FlakyStore store;
    FakeTables tables;
    /// Nothing runs these unless the test does.
    std::deque<std::function<void()>> posted;
    std::function<void()> on_posted = [] {};
    store::Transaction transaction{[this](auto task) {
        posted.push_back(std::move(task));
        on_posted();
    }};
    std::optional<Gateway> gateway;

private:
    core::Surroundings surroundings() {
        return {.wall_clock = [this] { return std::chrono::system_clock::time_point(now); },
                .steady_clock = [this] { return std::chrono::steady_clock::time_point(now); },
                .random = [this] { return draw(); },
                .preferred_source =
                    [this](const IpAddress&) {
                        ++route_lookups;
                        return preferred_source;
                    }};
    }

    std::uint32_t draw() {
        if (draws.empty()) return static_cast<std::uint32_t>(chance_());
        const std::uint32_t next = draws.front();
        draws.pop_front();
        return next;
    }

    std::mt19937 chance_{1};
};

}  // namespace gtpgw::state::test
