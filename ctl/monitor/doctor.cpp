#include "ctl/monitor/doctor.hpp"

#include <thread>

#include <gtpgw/client.hpp>
#include <gtpgw/directories.hpp>
#include <gtpgw/monitor.hpp>

#include "ctl/monitor/controller_process.hpp"
#include "ctl/monitor/firewall.hpp"
#include "ctl/monitor/link_checks.hpp"
#include "ctl/monitor/route_checks.hpp"
#include "ctl/net/routes.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/host_port.hpp"
#include "ctl/wire/names.hpp"
#include "ctl/wire/text.hpp"
#include "loader/hooks.hpp"
#include "loader/redirect_watch.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::monitor {
namespace {

using wire::shell_word;

constexpr std::chrono::seconds kControllerPatience{5};
constexpr std::chrono::seconds kRecentLoss{10};
constexpr std::chrono::milliseconds kOverflowSample{200};
constexpr std::chrono::milliseconds kLossSample{200};

/// What only a running controller knows.
struct ControllerView {
    Attachment attachment;
    Status status;
    std::vector<NetworkStatus> networks;
    std::vector<PathStatus> paths;
};

ControllerView ask_controller(const std::string& instance) {
    Client client(instance);
    client.set_timeout(kControllerPatience);
    ControllerView view{.status = client.status()};
    if (!view.status.attached) return view;
    view.networks = client.networks();
    view.paths = client.paths();
    view.attachment = Monitor(instance).attachment();
    return view;
}

std::string attach_options(const Attachment& attachment, XdpMode mode) {
    const auto list = [](const auto& items) {
        std::string words;
        for (const auto& item : items) words += ' ' + shell_word(fmt::format("{}", item));
        return words;
    };
    std::string text = "--access" + list(attachment.access);
    text += attachment.core.empty() ? " --device " + shell_word(attachment.device)
                                    : " --core " + shell_word(attachment.core);
    if (!attachment.locals.empty()) text += " --local" + list(attachment.locals);
    if (attachment.max_sessions != Attachment().max_sessions)
        text += fmt::format(" --max-sessions {}", attachment.max_sessions);
    if (attachment.max_paths != 0) text += fmt::format(" --max-paths {}", attachment.max_paths);
    if (attachment.share) text += " --share";
    return mode == XdpMode::automatic ? text : text + " --mode " + wire::name_of(mode);
}

class Examination {
public:
    explicit Examination(const std::string& instance)
        : instance_(instance), gtpctl_(instance == "default" ? "gtpctl" : "gtpctl --instance " + instance) {}

    Findings run() {
        std::string silence;
        try {
            controller_ = ask_controller(instance_);
        } catch (const Error& error) {
            if (error.code() != ErrorCode::unavailable) throw;
            silence = error.what();
        }
        if (!open_pins() || (controller_ ? !controller_->status.attached : !is_hooked_here())) {
            return {{"not_attached", instance_,
                     "No interface of this network namespace carries the instance's program. If the gateway runs "
                     "elsewhere, give its --instance, and run doctor in its namespace.",
                     gtpctl_ + " attach --access ACCESS_INTERFACE --core CORE_INTERFACE"}};
        }
        if (!controller_) report_no_controller(silence);
        name_networks();
        const std::vector<Port> ports = survey_ports();
        check_hooks(ports);
        check_segmenter();
        for (const Port& port : ports) check_port(port, std::thread::hardware_concurrency(), findings_);
        check_routing(loop_, host_, setup_, findings_);
        check_echoes();
        check_losses();
        check_firewall();
        for (const gtpgw_refusal& refusal : setup_.refusals) report_refusal(refusal);
        return std::move(findings_);
    }

private:
    bool open_pins() {
        try {
            pins_.emplace(visible_pins(instance_));
        } catch (const Error& error) {
            if (error.code() != ErrorCode::unavailable) throw;
            return false;
        }
        setup_ = read_setup(*pins_, host_);
        return true;
    }

    [[nodiscard]] bool carries_program(std::uint32_t ifindex) const {
        return host_.find_link(ifindex) != nullptr && loader::attached_mode(ifindex, instance_);
    }

    /// XDP cannot do without the tc program.
    [[nodiscard]] bool has_filter(std::uint32_t ifindex) const {
        return std::ranges::count(loader::filtering_instances(ifindex, loader::TcHook::ingress), instance_) != 0;
    }

    [[nodiscard]] bool is_hooked_here() const {
        return std::ranges::any_of(setup_.ports,
                                   [&](const auto& port) { return carries_program(port.fields.ifindex); });
    }

    void report_no_controller(const std::string& silence) {
        const std::string consequence =
            "Established tunnels forward, but sessions cannot change, and links, routes and neighbours are not "
            "followed.";
        if (const pid_t pid = controller_process(instance_); pid != 0) {
            findings_.push_back({"controller_down", instance_,
                                 fmt::format("Its controller (pid {}) runs, but: {}. {}", pid, silence, consequence)});
            return;
        }
        findings_.push_back(
            {"controller_down", instance_,
             "No controller runs. " + consequence + " If systemd manages it, use `systemctl start` instead.",
             fmt::format("setsid -f {} daemon >>{} 2>&1", gtpctl_, shell_word(Directories(instance_).log().native()))});
    }

    void name_networks() {
        if (!controller_) return;
        for (const NetworkStatus& known : controller_->networks) {
            const net::Link* core = host_.find_link(known.network.core);
            const auto egress = core != nullptr ? host_.egress_of(*core) : std::nullopt;
            const net::Link* device = host_.find_link(known.network.device);
            for (NetworkSetup& network : setup_.networks) {
                if (device != nullptr && network.routed_ifindex == device->index) network.name = known.network.name;
                if (egress && network.ifindex == egress->ifindex &&
                    network.vlan == known.network.vlan.value_or(egress->vlan))
                    network.name = known.network.name;
            }
        }
    }

    std::optional<Port> survey_port(std::uint32_t ifindex) {
        bool is_access = false;
        bool has_vlans = false;
        for (const gtpgw_port& role : setup_.ports) {
            if (role.fields.ifindex != ifindex) continue;
            is_access |= (role.fields.role & GTPGW_ROLE_ACCESS) != 0;
            has_vlans |= role.fields.vlan != 0;
        }
        const auto survey = surveyor_.survey(ifindex, has_vlans);
        if (!survey) return std::nullopt;
        Port port{*survey};
        port.is_access = is_access;
        port.runs_xdp = loader::attached_mode(ifindex, instance_).value_or(XdpMode::tc) != XdpMode::tc;
        port.is_xdp_target = setup_.xdp_targets.contains(ifindex);
        for (const NetworkSetup& network : setup_.networks)
            port.is_device |= network.has_device && network.ifindex == ifindex;
        return port;
    }

    [[nodiscard]] std::set<std::uint32_t> port_indexes() const {
        std::set<std::uint32_t> indexes;
        for (const gtpgw_port& role : setup_.ports) indexes.insert(role.fields.ifindex);
        return indexes;
    }

    std::vector<Port> survey_ports() {
        std::vector<Port> ports;
        for (const std::uint32_t ifindex : port_indexes()) {
            if (auto port = survey_port(ifindex)) {
                ports.push_back(*std::move(port));
            } else if (!controller_) {
                findings_.push_back(
                    {"interface_missing", fmt::format("interface {}", ifindex), "It has been deleted."});
            }
        }
        note_overflows(ports);
        return ports;
    }

    /// A veth's peer counts what finds no room in its queue, along with frames that are too long, or come while it is
    /// down.
    static std::uint64_t overflows_of(const Port& port) {
        if (!port.peer) return port.link.rx_overruns;
        return port.link.is_up && port.peer->mtu <= port.link.mtu ? port.peer->tx_dropped : 0;
    }

    void note_overflows(std::vector<Port>& ports) {
        if (std::ranges::none_of(ports, overflows_of)) return;
        std::this_thread::sleep_for(kOverflowSample);
        for (Port& port : ports) {
            const auto later = survey_port(port.link.index);
            port.is_overflowing = later && overflows_of(*later) > overflows_of(port);
        }
    }

    [[nodiscard]] std::string attach_command(std::optional<XdpMode> mode = std::nullopt) const {
        if (!controller_) return "";
        const Attachment& attachment = controller_->attachment;
        return fmt::format("{} attach {}", gtpctl_, attach_options(attachment, mode.value_or(attachment.mode)));
    }

    void check_hooks(const std::vector<Port>& ports) {
        std::vector<std::string> generic;
        for (const Port& port : ports) {
            const bool needs_xdp = port.is_xdp_target && port.link.kind != "veth";
            if (!has_filter(port.link.index) || (needs_xdp && !port.runs_xdp)) {
                findings_.push_back({"program_missing", port.link.name,
                                     "The program has been taken off it, or replaced by another, which must go first.",
                                     attach_command()});
            } else if (port.runs_xdp && port.link.has_generic_xdp) {
                generic.push_back(port.link.name);
            }
        }
        if (!generic.empty()) {
            findings_.push_back(
                {"generic_mode", fmt::format("{}", fmt::join(generic, ", ")),
                 "The program runs in generic XDP mode, which is slower than native XDP and, unlike tc, "
                 "damages packets whose checksums are offloaded.",
                 attach_command(XdpMode::automatic)});
        }
        if (!controller_) return;
        for (const InterfaceStatus& interface : controller_->status.interfaces) {
            if (interface.attached || host_.find_link(interface.name) != nullptr) continue;
            findings_.push_back({"interface_missing", interface.name,
                                 "There is no such interface. The controller attaches to it as soon as it is back."});
        }
    }

    /// A running controller repairs it at once.
    void check_segmenter() {
        const std::string harm = "Merged packets, and those with offloaded checksums, are lost without it.";
        for (const std::uint32_t index : setup_.segmenter) {
            const net::Link* end = host_.find_link(index);
            if (end == nullptr) {
                return findings_.push_back(
                    {"interface_missing", "segmenter", "The gateway's own veth pair has been deleted. " + harm});
            }
            if (end->is_up) continue;
            findings_.push_back({"link_down", end->name, "This end of the gateway's own veth pair is down. " + harm,
                                 fmt::format("{}ip link set dev {} up", prefix_, end->name)});
        }
    }

    void check_echoes() {
        if (!controller_) return;
        for (const PathStatus& path : controller_->paths) {
            if (path.state != PathState::down) continue;
            findings_.push_back({"path_down", path.peer.to_string(),
                                 fmt::format("This peer does not answer Echo Requests from {}. See that it runs, has a "
                                             "route back, and that nothing between blocks UDP port {}.",
                                             path.local, setup_.gtp_port)});
        }
    }

    /// Only the tracepoint says why a driver loses frames, and some drivers do not even count them.
    [[nodiscard]] loader::RedirectLosses sample_losses() const {
        try {
            const loader::RedirectProbe probe(setup_.receivers);
            std::this_thread::sleep_for(kLossSample);
            return probe.losses();
        } catch (const Error&) {
            return {};  // The kernel has no BTF. The controller has warned of that, and all other checks still hold.
        }
    }

    void check_losses() {
        const loader::RedirectLosses sampled = sample_losses();
        loader::RedirectLosses losses = loader::redirect_losses(*pins_);
        for (auto [ifindex, loss] : sampled) {
            loss.frames = std::max(loss.frames, losses[ifindex].frames);
            losses[ifindex] = loss;
        }
        for (const auto& [ifindex, loss] : losses) {
            if (std::chrono::nanoseconds(loader::program_time() - loss.time) > kRecentLoss) continue;
            if (const auto port = survey_port(ifindex)) check_loss(*port, loss, findings_);
        }
    }

    [[nodiscard]] PacketScope scope_of(const NetworkSetup& network) const {
        PacketScope scope{.addresses = network.pools};
        for (const auto& [family, address] : network.samples) scope.addresses.push_back(IpPrefix::host(address));
        for (const auto& [index, link] : host_.links()) {
            const bool is_access = std::ranges::any_of(setup_.ports, [&, ifindex = index](const gtpgw_port& port) {
                return port.fields.ifindex == ifindex && (port.fields.role & GTPGW_ROLE_ACCESS) != 0;
            });
            if (is_access || index == network.routed_ifindex) scope.interfaces.push_back(link.name);
        }
        return scope;
    }

    /// The program hands the kernel such a path's packets on lo, so they meet the `forward` hook and not `output`.
    void check_forward_chain(const Firewall& firewall) {
        std::set<std::string> reported;
        net::Netlink netlink;
        for (const PathEnds& path : setup_.paths) {
            const auto route =
                path.is_through_kernel ? net::route_of(netlink, {.destination = path.peer}) : std::nullopt;
            const net::Link* link = route ? host_.find_link(route->hops.front().ifindex) : nullptr;
            if (link == nullptr || route->type == net::RouteType::local) continue;
            const auto chain = firewall.blocking_chain({{"lo", link->name}, {IpPrefix::host(path.local)}});
            if (!chain || !reported.insert(*chain).second) continue;
            findings_.push_back(
                {"tunnel_filtered", path.peer.to_string(),
                 fmt::format("The kernel forwards this peer's GTP-U from lo, and the chain `{}` drops it.", *chain),
                 fmt::format("{}nft {}", prefix_,
                             shell_word(fmt::format("insert rule {} iifname lo accept", *chain)))});
        }
    }

    void check_firewall() {
        const Firewall firewall;
        check_forward_chain(firewall);
        for (const NetworkSetup& network : setup_.networks) {
            if (network.has_device || network.is_ethernet) continue;
            const auto report = [&](const char* fault, const std::optional<std::string>& chain, const char* action) {
                if (!chain) return;
                findings_.push_back(
                    {fault, network.label(),
                     fmt::format("The chain `{}` would {} its packets, but the network is direct: XDP sends them past "
                                 "nftables. With a device they cross the kernel.",
                                 *chain, action),
                     fmt::format("{} network set {} --device dn{}", gtpctl_,
                                 network.name.empty() ? "NAME" : shell_word(network.name), network.id)});
            };
            const PacketScope scope = scope_of(network);
            if (!network.has_nat) report("nat_bypassed", firewall.translating_chain(scope), "translate");
            report("firewall_bypassed", firewall.filtering_chain(scope), "filter");
        }
    }

    /// What --host-port has to repeat, since it replaces the list.
    [[nodiscard]] std::vector<std::string> open_ports(const NetworkSetup& network) const {
        if (!controller_) return {"PORTS_OPEN_NOW"};
        for (const NetworkStatus& known : controller_->networks) {
            if (known.network.name == network.name) return known.network.host_ports;
        }
        return {};
    }

    void report_refusal(const gtpgw_refusal& refusal) {
        const IpAddress address = loader::from_layout(refusal.address);
        const auto network = std::ranges::find(setup_.networks, refusal.network, &NetworkSetup::id);
        auto port = wire::HostPort::for_packet(address, refusal.protocol, refusal.port);
        if (!port || network == setup_.networks.end()) return;
        const std::string refused = port->to_string();
        const net::Link* device = host_.find_link(network->routed_ifindex);
        if (device != nullptr && std::ranges::count(device->addresses, address, &IpPrefix::address) != 0)
            port->address.reset();
        std::vector<std::string> ports = open_ports(*network);
        ports.push_back(port->to_string());
        findings_.push_back(
            {"host_port_closed", network->label(),
             fmt::format("A subscriber has sent to {} of this host in the last minute, and was refused. Open it only "
                         "if all subscribers of the network should reach it.",
                         refused),
             fmt::format("{} network set {} --host-port {}", gtpctl_,
                         network->name.empty() ? "NAME" : shell_word(network->name), fmt::join(ports, " "))});
    }

    std::string instance_;
    std::string gtpctl_;
    std::string prefix_ = net::NetworkNamespace::current().command_prefix();
    net::Loop loop_;
    net::Host host_{loop_};
    host::LinkSurveyor surveyor_{host_};
    std::optional<ControllerView> controller_;
    std::optional<loader::PinnedMaps> pins_;
    Setup setup_;
    Findings findings_;
};

}  // namespace

Findings diagnose(const std::string& instance) {
    Findings findings;
    controller_namespace(instance).visit([&] { findings = Examination(instance).run(); });
    return findings;
}

}  // namespace gtpgw::monitor
