// Moves a UE between two base stations under numbered traffic. tools/demos/handover.sh makes the network.
#include <future>
#include <iostream>
#include <thread>

#include <gtpgw/client.hpp>

#include "tools/ran/handover/station.hpp"

namespace gtpgw::tools {
namespace {

using Clock = std::chrono::steady_clock;

/// Sending stops while this many packets are under way, so a slow machine makes a slow run and no overflow.
constexpr std::uint32_t kWindow = 100;
constexpr Teid kFirstTeid = 1;
constexpr std::uint32_t kPacketsPerTick = 2;
constexpr std::chrono::microseconds kTick{250};
constexpr std::chrono::seconds kPatience{30};

struct Arguments {
    std::string instance;
    std::string namespaces;  ///< What precedes a host's name in the path of its namespace.
    IpAddress server;
    std::array<IpAddress, 2> stations;
    bool is_indirect = false;
    unsigned moves = 0;
};

class Scene {
public:
    explicit Scene(const Arguments& arguments) : arguments_(arguments), gateway_(arguments.instance) {
        enter_namespace(arguments.namespaces + "server");
        server_ = bound_udp_socket(arguments.server, kTrafficPort);
        enter_namespace(arguments.namespaces + "a");
        source_ = std::make_unique<Station>(arguments.stations[0], "");
        enter_namespace(arguments.namespaces + "b");
        target_ = std::make_unique<Station>(arguments.stations[1], "backhaul");

        const Session session = gateway_.add_session({.peer = arguments.stations[0], .peer_teid = kFirstTeid}).session;
        session_ = session.id;
        ue_ = session.ue.at(0).address;
        core_ = session.tunnels.at(0).local.value();
        source_->connect(core_, kFirstTeid);
        serving_ = source_.get();
    }

    void move() {
        pass_traffic(4 + random_() % 12);
        const Admission admission = target_->admit(core_);
        std::vector<SessionId> relays;
        const auto way_to = [&](const Endpoint& end) {
            if (!arguments_.is_indirect) return end;
            const Session relay =
                meanwhile([&] { return gateway_.add_relay({.peer = end.address, .peer_teid = end.teid}); }).session;
            relays.push_back(relay.id);
            return relay.tunnels.at(0).local.value();
        };
        const Endpoint downlink_way = way_to(admission.downlink_forwarding);
        const Endpoint uplink_way = way_to(admission.uplink_forwarding);

        serving_ = nullptr;
        const Count uplink_at_handover = ue_uplink_.next;
        const PdcpStatus status = source_->hand_over(downlink_way, uplink_way);
        // The radio is silent for longer than the source's last uplink packets take to reach the core.
        run_until("the source's uplink", [&] { return uplink_.received() == status.next_uplink; });
        for (auto ticks = random_() % 4; ticks != 0; --ticks) tick();
        target_->welcome(status);
        serving_ = target_.get();

        meanwhile([&] { return switch_path(admission.normal); });
        run_until("the End Marker", [&] { return source_->is_handover_complete() && target_->is_handover_complete(); });
        run_until("the forwarded uplink", [&] { return uplink_.received() >= uplink_at_handover; });
        source_->release();
        for (const SessionId relay : relays) meanwhile([&] { return gateway_.remove_relay(relay); });
        target_->forget_forwarding();
        std::swap(source_, target_);
    }

    void finish() {
        is_sending_ = false;
        run_until("the last packets", [&] { return downlink_.under_way() + uplink_.under_way() == 0; });
        gateway_.remove_session(session_);
    }

    /// Returns whether the library has dropped nothing.
    bool report() const {
        std::cout << "  downlink: " << downlink_.received() << " of " << downlink_.sent()
                  << " packets, each once and in order\n"
                  << "  uplink:   " << uplink_.received() << " of " << uplink_.sent()
                  << " packets, each once and in order\n";
        return report_stations();
    }

    bool report_stations() const {
        bool is_clean = true;
        for (Station* station : {source_.get(), target_.get()}) {
            const ran::Statistics statistics = station->layer().statistics();
            const Forwarded& forwarded = station->forwarded();
            std::cout << "  forwarded to the station on " << (statistics.xdp_received != 0 ? "AF_XDP: " : "UDP:    ")
                      << forwarded.numbered << " with a PDCP number, " << forwarded.unnumbered << " without, "
                      << forwarded.uplink << " uplink\n";
            for (const auto& [reason, count] : statistics.drops)
                std::cout << "    dropped: " << count << ' ' << name(reason) << '\n';
            is_clean &= statistics.drops.empty();
        }
        return is_clean;
    }

private:
    SessionStatus switch_path(const Endpoint& to) {
        return gateway_.change_session(session_, {.peer = to.address, .peer_teid = to.teid});
    }

    /// Keeps the traffic going while the gateway answers.
    SessionStatus meanwhile(const std::function<SessionStatus()>& call) {
        auto answer = std::async(std::launch::async, call);
        run_until("the gateway", [&] { return answer.wait_for(Clock::duration(0)) == std::future_status::ready; });
        return answer.get();
    }

    void pass_traffic(std::uint32_t packets) {
        const std::uint32_t down = downlink_.received() + packets;
        const std::uint32_t up = uplink_.received() + packets;
        run_until("traffic", [&] { return downlink_.received() >= down && uplink_.received() >= up; });
    }

    void run_until(const std::string& what, const std::function<bool()>& is_done) {
        for (const auto deadline = Clock::now() + kPatience; !is_done(); tick()) {
            if (Clock::now() < deadline) continue;
            throw std::runtime_error("gave up waiting for " + what + "; downlink packet " +
                                     std::to_string(downlink_.received()) + " and uplink packet " +
                                     std::to_string(uplink_.received()) + " are due");
        }
    }

    void tick() {
        if (is_sending_) send_both_ways();
        std::this_thread::sleep_for(kTick);
        for (Station* station : {source_.get(), target_.get()}) station->layer().poll();
        if (serving_ != nullptr) use_radio(*serving_);
        std::array<std::uint8_t, 2048> buffer{};
        for (ssize_t size = 0; (size = ::recv(server_.get(), buffer.data(), buffer.size(), 0)) >= 0;)
            uplink_.check(std::span(buffer).first(size));
    }

    void send_both_ways() {
        const sockaddr_in to = socket_name(ue_, kTrafficPort);
        for (std::uint32_t i = 0; i < kPacketsPerTick && downlink_.under_way() < kWindow; ++i) {
            const Bytes payload = downlink_.next();
            checked(::sendto(server_.get(), payload.data(), payload.size(), 0, reinterpret_cast<const sockaddr*>(&to),
                             sizeof to),
                    "sendto");
        }
        for (std::uint32_t i = 0; i < kPacketsPerTick && uplink_.under_way() < kWindow; ++i)
            ue_uplink_.unacknowledged[ue_uplink_.next++] =
                udp_packet(ue_, kTrafficPort, arguments_.server, kTrafficPort, uplink_.next());
    }

    void use_radio(Station& station) {
        station.downlink().transmit(random_, [&](Count count, const Bytes& packet) {
            ue_downlink_.take(count, packet,
                              [&](const Bytes& due) { downlink_.check(std::span(due).subspan(kIpAndUdpSize)); });
        });
        ue_uplink_.transmit(random_, [&](Count count, const Bytes& packet) { station.take_uplink(count, packet); });
    }

    Arguments arguments_;
    Client gateway_;
    SessionId session_ = 0;
    Endpoint core_;
    Descriptor server_;
    std::unique_ptr<Station> source_;
    std::unique_ptr<Station> target_;
    Station* serving_ = nullptr;  ///< None while the UE is between the two.
    IpAddress ue_;
    Reordering ue_downlink_;
    Retransmission ue_uplink_;
    Stream downlink_{"downlink"};
    Stream uplink_{"uplink"};
    bool is_sending_ = true;
    std::minstd_rand random_;
};

int run(const Arguments& arguments) {
    Scene scene(arguments);
    unsigned moves = 0;
    try {
        for (; moves < arguments.moves; ++moves) scene.move();
        scene.finish();
    } catch (const std::exception& error) {
        std::cerr << "ran-handover: after " << moves << " moves: " << error.what() << '\n';
        scene.report_stations();
        return 1;
    }
    return scene.report() ? 0 : 1;
}

}  // namespace
}  // namespace gtpgw::tools

int main(int count, char** words) try {
    using gtpgw::IpAddress;
    const std::vector<std::string> word(words, words + count);
    if (count != 8 || (word[6] != "direct" && word[6] != "indirect")) {
        std::cerr << "Usage: ran-handover INSTANCE NAMESPACE_PREFIX SERVER STATION_A STATION_B direct|indirect MOVES\n"
                     "`sudo tools/demo handover` runs it.\n";
        return 2;
    }
    return gtpgw::tools::run({word[1],
                              word[2],
                              IpAddress::parse(word[3]),
                              {IpAddress::parse(word[4]), IpAddress::parse(word[5])},
                              word[6] == "indirect",
                              static_cast<unsigned>(std::stoul(word[7]))});
} catch (const std::exception& error) {
    std::cerr << "ran-handover: " << error.what() << '\n';
    return 1;
}
