// Random operations, failures and restarts, against a model that keeps everything in lists and searches them.
#include "tests/unit/state/fixture.hpp"

namespace gtpgw::state::test {
namespace {

constexpr std::uint32_t kModelBase = 0x0a2d0000;  // The pool is the first 16 addresses, and its gateway the second.

IpPrefix model_host(std::uint32_t offset) {
    return IpPrefix::host(IpAddress::from_ipv4(kModelBase + offset));
}

std::vector<IpPrefix> held_by(const Session& session) {
    std::vector<IpPrefix> held = session.ue;
    held.insert(held.end(), session.routes.begin(), session.routes.end());
    return held;
}

struct Model {
    std::map<SessionId, Session> sessions;
    std::map<std::string, IpPrefix> reserved;
    std::vector<IpPrefix> released;  ///< Oldest first.

    [[nodiscard]] std::vector<IpPrefix> in_use() const {
        std::vector<IpPrefix> all;
        for (const auto& [id, session] : sessions) std::ranges::copy(held_by(session), std::back_inserter(all));
        for (const auto& [imsi, prefix] : reserved) all.push_back(prefix);
        return all;
    }

    [[nodiscard]] bool is_free(const IpPrefix& address) const {
        return std::ranges::none_of(in_use(), [&](const IpPrefix& used) { return used.overlaps(address); });
    }

    [[nodiscard]] std::optional<IpPrefix> pick(const std::string& imsi) const {
        if (reserved.contains(imsi) && reserved.at(imsi).address.is_ipv4()) return reserved.at(imsi);
        for (std::uint32_t offset = 2; offset < 15; ++offset) {
            const IpPrefix address = model_host(offset);
            if (is_free(address) && std::ranges::count(released, address) == 0) return address;
        }
        return released.empty() ? std::nullopt : std::optional(released.front());
    }

    [[nodiscard]] bool allows(const Session& session) const {
        for (const IpPrefix& prefix : held_by(session)) {
            if (prefix.contains(model_host(1))) return false;
            for (const auto& [imsi, kept] : reserved) {
                if (kept.overlaps(prefix) && (imsi != session.imsi || kept != session.ue[0])) return false;
            }
            for (const auto& [id, other] : sessions) {
                if (id != session.id && clashes(other, prefix)) return false;
            }
        }
        return std::ranges::none_of(sessions, [&](const auto& other) {
            return other.first != session.id && other.second.tunnels[0].local == session.tunnels[0].local;
        });
    }

    [[nodiscard]] bool allows(const std::string& imsi, const IpPrefix& prefix) const {
        for (const auto& [owner, kept] : reserved) {
            if (owner != imsi && kept.overlaps(prefix)) return false;
        }
        for (const auto& [id, session] : sessions) {
            if (clashes(session, prefix) && (session.imsi != imsi || session.ue[0] != prefix)) return false;
        }
        return prefix != model_host(1);
    }

    /// Brings the queue up to date, given what was in use before a change.
    void note_releases(const std::vector<IpPrefix>& before) {
        std::erase_if(released, [&](const IpPrefix& address) { return !is_free(address); });
        for (const IpPrefix& prefix : before) {
            const bool pooled = prefix.is_host() && prefix >= model_host(2) && prefix < model_host(15);
            if (pooled && is_free(prefix) && std::ranges::count(released, prefix) == 0) released.push_back(prefix);
        }
    }

    static bool clashes(const Session& session, const IpPrefix& prefix) {
        return std::ranges::any_of(held_by(session), [&](const IpPrefix& held) { return held.overlaps(prefix); });
    }
};

class ModelTest : public GatewayTest, public testing::WithParamInterface<unsigned> {
protected:
    std::uint32_t below(std::size_t limit) { return static_cast<std::uint32_t>(dice() % limit); }
    std::string any_imsi() { return fmt::format("00101{}", below(6)); }
    SessionId any_session() { return std::next(model.sessions.begin(), below(model.sessions.size()))->first; }

    IpPrefix any_ue() {
        if (below(2) != 0) return model_host(below(24));
        return IpPrefix::parse(fmt::format("2001:db8:0:{}::/{}", below(6), 63 + below(2))).masked();
    }

    /// Runs an operation that should work if `allowed`, sometimes against a full table or a failing disk.
    void attempt(bool allowed, const std::function<void()>& operation) {
        const auto contents = tables.contents();
        const auto in_use = model.in_use();
        const bool had_uncommitted = transaction.has_changes();
        tables.additions_until_full = below(8) == 0 ? static_cast<int>(below(4)) : -1;
        store.writes_until_failure =
            tables.additions_until_full < 0 && below(20) == 0 ? static_cast<int>(below(3)) : -1;
        std::optional<Error> failure;
        try {
            operation();
        } catch (const Error& error) {
            failure = error;
        }
        tables.additions_until_full = store.writes_until_failure = -1;

        if (!failure) {
            EXPECT_TRUE(allowed);
            model.note_releases(in_use);
        } else if (failure->code() == ErrorCode::system) {
            if (had_uncommitted) {
                EXPECT_REFUSED(system, "undone", transaction.commit());
            }
            model = committed;
        } else {
            EXPECT_EQ(allowed, failure->what() == std::string_view("the table is full")) << failure->what();
            EXPECT_EQ(tables.contents(), contents);
        }
    }

    void put_session(SessionId id) {
        SessionOptions options{
            .imsi = any_imsi(), .routes = prefixes({}), .teid = 1 + below(40), .peer_teid = below(9)};
        options.peer = IpAddress::from_ipv4(peer.to_ipv4() + below(4));
        if (below(4) == 0) options.routes = {IpPrefix{model_host(below(32)).address, 30}.masked()};
        const bool is_chosen = id != 0 || below(2) == 0;
        auto ue = is_chosen ? any_ue() : model.pick(*options.imsi);
        if (is_chosen && model.reserved.contains(*options.imsi) && below(4) != 0) ue = model.reserved[*options.imsi];
        if (is_chosen) {
            options.ue = {*ue};
        } else {
            options.type = SessionType::ipv4;
        }

        const Tunnel tunnel{Endpoint{locals[0], *options.teid}, Endpoint{*options.peer, *options.peer_teid}, locals[0]};
        Session wanted{id, "default", *options.imsi, {ue.value_or(IpPrefix())}, *options.routes, {tunnel}};
        attempt(ue && model.allows(wanted), [&] {
            const Session made = id == 0 ? gateway->sessions.add(options) : gateway->sessions.change(id, options);
            wanted.id = made.id;
            wanted.started = id == 0 ? made.started : model.sessions.at(id).started;
            EXPECT_EQ(model.sessions.contains(wanted.id), id != 0);
            model.sessions[wanted.id] = wanted;
        });
    }

    void remove_session(SessionId id) {
        attempt(true, [&] {
            gateway->sessions.remove(id);
            model.sessions.erase(id);
        });
    }

    void change_reservation(const std::string& imsi) {
        const IpPrefix prefix = any_ue();
        if (below(2) == 0) {
            attempt(model.allows(imsi, prefix), [&] {
                gateway->networks.reserve({"default", imsi, {prefix}});
                model.reserved[imsi] = prefix;
            });
        } else {
            attempt(model.reserved.contains(imsi), [&] {
                gateway->networks.unreserve("default", imsi);
                model.reserved.erase(imsi);
            });
        }
    }

    /// Reading the store again must find the tables exactly right, and rebuild the same ones from nothing.
    void reread() {
        const auto contents = tables.contents();
        const auto alterations = tables.alterations;
        transaction.reload();
        EXPECT_EQ(tables.alterations, alterations);
        has_reloaded = true;
        if (below(2) == 0) {
            reboot();
            committed = model;
        }
        EXPECT_EQ(tables.contents(), contents);
    }

    /// Changes of which the model knows nothing, and which therefore have to be rolled back.
    void change_all_else() {
        gateway->configure("echo.retries", std::to_string(1 + below(5)));
        gateway->networks.add({.name = "other", .core = "core1", .pools = prefixes({"10.46.0.0/24"})});
        gateway->networks.reserve({"other", kImsi, prefixes({"10.47.0.1/32"})});
        gateway->sessions.remove(add({.network = "other", .teid = 100}).id);
        if (below(2) == 0) gateway->networks.remove("other");
        set_pools({"10.45.0.0/28", "10.48.0.0/24"});
        static_cast<void>(gateway->roaming.reserve(2));
        gateway->networks.space("default").hold_block(IpPrefix::parse("10.45.0.4/30"));
    }

    void end_transaction() {
        const std::uint32_t way = below(8);
        const int reloads_before = reloads;
        if (way == 0) {
            change_all_else();
            transaction.rollback();
        } else if (way == 1) {
            start();
        } else if (way == 2) {
            change_all_else();
            store.writes_until_failure = 0;
            EXPECT_REFUSED(system, "disk is full", transaction.commit());
        } else {
            transaction.commit();
            committed = model;
        }
        model = committed;
        if (!std::exchange(has_reloaded, false) && way != 1) {
            EXPECT_EQ(reloads, reloads_before) << "the undo log alone has to bring everything back";
        }
        EXPECT_EQ(gateway->networks.all().size(), 1U);
        EXPECT_EQ(gateway->roaming.reservation_count(), 0U);
        EXPECT_TRUE(gateway->networks.space("default").blocks().all().empty());
        EXPECT_EQ(gateway->settings().all(), settings::Settings().all());
    }

    void step() {
        const std::uint32_t kind = below(16);
        if (kind < 6 || model.sessions.empty()) return put_session(0);
        if (kind < 8) return put_session(any_session());
        if (kind < 11) return remove_session(any_session());
        if (kind < 13) return change_reservation(any_imsi());
        if (kind < 14) return reread();
        end_transaction();
    }

    void compare() {
        std::map<SessionId, Session> stored;
        std::map<IpAddress, std::uint32_t> tunnels;
        gateway->sessions.scan(0, [&](const Session& session) {
            for (const IpPrefix& held : held_by(session))
                EXPECT_EQ(gateway->networks.space("default").session_at(held.address), session.id);
            EXPECT_EQ(gateway->sessions.at(*session.tunnels[0].local), session.id);
            ++tunnels[session.tunnels[0].peer->address];
            return stored.emplace(session.id, session).second;
        });
        EXPECT_TRUE(stored == model.sessions);
        EXPECT_EQ(gateway->sessions.count(), stored.size());
        EXPECT_EQ(gateway->networks.space("default").session_count(), stored.size());
        EXPECT_EQ(gateway->networks.space("default").reservations().all().size(), model.reserved.size());
        EXPECT_EQ(open_paths.size(), tunnels.size());
        for (const path::PathInfo& path : gateway->paths.all()) EXPECT_EQ(path.tunnels, tunnels[path.peer]);
    }

    std::mt19937 dice{GetParam()};
    Model model;
    Model committed;
    bool has_reloaded = false;  ///< In the open transaction, which empties the undo log.
};

TEST_P(ModelTest, TheGatewayAgrees) {
    set_pools({"10.45.0.0/28"});
    transaction.commit();
    for (int turn = 0; turn < 600; ++turn) {
        step();
        compare();
        ASSERT_FALSE(HasFailure()) << "at turn " << turn;
    }
}

INSTANTIATE_TEST_SUITE_P(Seeds, ModelTest, testing::Range(0U, 6U));

}  // namespace
}  // namespace gtpgw::state::test
