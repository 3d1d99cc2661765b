// Numbered traffic and constant churn, while the controller is killed and upgraded at random moments.
#include <atomic>
#include <csignal>
#include <iostream>
#include <random>
#include <set>

#include <fmt/format.h>

#include "tests/survival/background.hpp"
#include "tests/survival/fixture.hpp"

namespace gtpgw::test {
namespace {

using Clock = std::chrono::steady_clock;

/// Adds, changes and deletes sessions, and knows what the controller has acknowledged.
class Churn {
public:
    Churn(std::function<Client()> connect, unsigned seed) : connect_(std::move(connect)), random_(seed) {}

    void step() {
        std::this_thread::sleep_for(Duration(1));
        try {
            if (!client_) reconnect();
            change_something();
            ++acknowledged;
        } catch (const Error& error) {
            // A lost connection says nothing of the change. A refusal is a failure.
            if (error.code() != ErrorCode::unavailable) throw;
            client_.reset();
        }
    }

    /// Compares all sessions with what was acknowledged, and learns the fate of the one change that was not.
    void reconnect() {
        Client client = connect_();
        std::map<std::string, Session> found;
        client.for_each_session([&](const SessionStatus& status) {
            if (!status.session.imsi.empty()) found[status.session.imsi] = status.session;
        });
        if (found.contains(in_doubt_)) {
            accept(found[in_doubt_]);
        } else {
            sessions_.erase(in_doubt_);
        }
        in_doubt_.clear();
        require(found == sessions_, "the sessions differ from those that were acknowledged");
        client_ = std::move(client);
    }

    [[nodiscard]] const std::map<std::string, Session>& sessions() const { return sessions_; }
    std::uint64_t acknowledged = 0;

private:
    void change_something() {
        const bool adds = random_() % 400 >= sessions_.size();
        const auto chosen = std::next(sessions_.begin(), adds ? 0 : std::ptrdiff_t(random_() % sessions_.size()));
        in_doubt_ = adds ? fmt::format("00101{:010}", ++serial_) : chosen->first;
        // Several peers, so that paths come and go.
        const IpAddress peer =
            random_() % 16 != 0 ? addresses::peer(Family::ipv4) : IpAddress::from_ipv4(0xc000'0210 + random_() % 64);
        const SessionOptions options{.imsi = in_doubt_, .peer = peer, .peer_teid = ++serial_};
        if (adds) {
            accept(client_->add_session(options).session);
        } else if (random_() % 2 == 0) {
            accept(client_->change_session(chosen->second.id, options).session);
        } else {
            client_->remove_session(chosen->second.id);
            sessions_.erase(chosen);
        }
        in_doubt_.clear();
    }

    void accept(const Session& session) {
        const Teid teid = session.tunnels.at(0).local.value().teid;
        if (!sessions_.contains(session.imsi)) {
            require(ids_.insert(session.id).second, "a session id was handed out twice");
            require(addresses_.insert(session.ue.at(0)).second, "an address was handed out twice");
            require(teids_.insert(teid).second, "a TEID was handed out twice");
        }
        sessions_[session.imsi] = session;
    }

    std::function<Client()> connect_;
    std::minstd_rand random_;
    std::optional<Client> client_;
    std::map<std::string, Session> sessions_;
    std::string in_doubt_;
    std::uint32_t serial_ = 0;
    std::set<SessionId> ids_;
    std::set<IpPrefix> addresses_;
    std::set<Teid> teids_;
};

class Soak : public SurvivalTest {
protected:
    void prepare() override {
        lab->access.audited = lab->core.audited = false;
        lab->attach();
        lab->gateway.run("network set default --pool 10.64.0.0/10 fd00:45::/48");
    }

    /// One packet each way for each session, all of which must arrive, in order.
    void exchange_numbered(const std::vector<SessionInfo>& sessions, std::uint32_t number) {
        const Family inner = both_families.at(number % 2);

        for (const SessionInfo& each : sessions) {
            lab->access.send_ip(tunnelled(each, from_ue(each, inner).numbered(number)));
            lab->core.send_ip(to_ue(each, inner).numbered(number));
        }
        for (const SessionInfo& each : sessions) {
            Bytes message;
            // The churn's End Markers share the link.
            while (message.empty() || message.at(1) == 254)
                message = slice(Packet::parse(ip_packet_of(lab->access.receive()).value()).payload, 8);
            require(ip_packet_of(lab->core.receive()) == from_ue(each, inner).routed().numbered(number) &&
                        number_at(message, 4, 4) == each.peer_teid &&
                        gtp_payload_of(message) == to_ue(each, inner).routed().numbered(number),
                    fmt::format("packet {} of session {} was lost or changed: {}", number, each.id, to_hex(message)));
        }
    }

    /// With GTPGW_SOAK_OTHER, the path of another build, every other controller is that one.
    Command of_build(const Command& arguments, unsigned turn) const {
        Command command = lab->gateway.command(arguments);
        if (const char* other = getenv("GTPGW_SOAK_OTHER"); other != nullptr && turn % 2 == 1)
            command.words.front() = other;
        return command;
    }

    void restart() {
        if (daemon) daemon->stop(SIGKILL);
        daemon.reset(new Process(lab->host.start(of_build("daemon", upgrades))));  // NOLINT(modernize-make-unique)
    }

    std::unique_ptr<Process> daemon;
    unsigned upgrades = 0;
};

TEST_F(Soak, KillsAndUpgradesLoseNoPacketAndNoAcknowledgedChange) {
    const unsigned seed = knob("GTPGW_SOAK_SEED", 1);
    const unsigned kills = knob("GTPGW_SOAK_KILLS", 8);
    const unsigned wanted_upgrades = knob("GTPGW_SOAK_UPGRADES", 2);
    const std::vector<SessionInfo> established{lab->add_session(Family::ipv4),
                                               lab->add_session(Family::ipv6, "--qfi 9")};
    lab->gateway.run("config set counters.checkpoint 0.2");
    lab->gateway.kill_controller();
    const Clock::time_point start = Clock::now();
    restart();
    ASSERT_TRUE(serves());
    const Clock::duration start_up = Clock::now() - start;

    std::uint32_t rounds = 0;
    Background traffic([&] {
        exchange_numbered(established, rounds++);
        std::this_thread::sleep_for(std::chrono::microseconds(100));
    });
    Churn churn([this] { return connect(); }, seed);
    Background churning([&] { churn.step(); });

    std::mt19937 random(seed);
    const auto pause = [&](double most) {
        std::this_thread::sleep_for(start_up * std::uniform_real_distribution(0.0, most)(random));
    };
    for (unsigned kill = 1; kill <= kills && !traffic.has_failed() && !churning.has_failed(); ++kill) {
        // Half of the kills may fall into the start, and the others fall into the churn.
        if (random() % 2 == 0) ASSERT_TRUE(serves());
        pause(1.2);
        restart();
        if (upgrades * kills >= kill * wanted_upgrades || kill % std::max(kills / wanted_upgrades, 1U) != 0) continue;

        ASSERT_TRUE(serves());
        const Command upgrade = of_build(fmt::format("upgrade --max-sessions {}", 2048 << upgrades % 3), upgrades + 1);
        if (upgrades++ % 2 == 0) {
            Process interrupted = lab->host.start(upgrade);
            pause(3);
            interrupted.stop(SIGKILL);
            restart();
            ASSERT_TRUE(serves());
        }
        lab->host.run(upgrade);
    }
    ASSERT_TRUE(serves());
    traffic.finish();
    churning.finish();
    churn.reconnect();

    for (const SessionInfo& each : established) EXPECT_EQ(lab->gateway.counters(each), round_trips(rounds));
    EXPECT_EQ(traffic_totals(), round_trips(rounds * established.size()));
    for (const auto& [imsi, churned] : churn.sessions()) {
        const Tunnel& tunnel = churned.tunnels.at(0);
        if (tunnel.peer->address != addresses::peer(Family::ipv4)) continue;
        exchange_numbered(
            {{imsi, tunnel.local->teid, tunnel.peer->teid, tunnel.source, tunnel.peer->address, churned.ue}}, 0);
    }
    EXPECT_EQ(upgrades, wanted_upgrades);
    EXPECT_GT(churn.acknowledged, 0U);
    std::cout << fmt::format("{} kills, {} upgrades, {} packets, {} acknowledged changes\n", kills, upgrades,
                             2 * established.size() * rounds, churn.acknowledged);
}

TEST_F(Soak, FragmentsPauseOnlyUntilTheNextControllerServes) {
    session = lab->add_session();
    const Bytes inner = from_ue(session).datagram(1500);
    const auto gap_of = [&](const std::function<void()>& interruption) {
        std::atomic<unsigned> arrivals = 0;
        Clock::time_point last = Clock::now();
        Clock::duration longest{};
        Background traffic([&] {
            lab->peer_socket->send({session.local, gtpu_port}, Gtp{.teid = session.teid}.carrying(inner));
            std::this_thread::sleep_for(Duration(1));
            if (lab->core.drain().empty()) return;
            longest = std::max(longest, Clock::now() - last);
            last = Clock::now();
            ++arrivals;
        });
        const auto flows = [&] { return eventually([&, before = arrivals.load()] { return arrivals > before + 1; }); };
        EXPECT_TRUE(flows());
        interruption();
        EXPECT_TRUE(flows());
        traffic.finish();
        return std::chrono::duration_cast<Duration>(longest).count();
    };
    const auto upgrade = gap_of([&] { lab->gateway.run("upgrade"); });
    const auto crash = gap_of([&] {
        lab->gateway.kill_controller();
        lab->gateway.run(usual_attach);
    });
    std::cout << fmt::format("fragments paused for {} ms at an upgrade, and {} ms at a kill\n", upgrade, crash);
}

}  // namespace
}  // namespace gtpgw::test
