// `attach --from`: the configuration of Open5GS's UPF or SGW-U, or of free5GC's UPF.
#include <algorithm>
#include <set>

#include "ctl/config/sources.hpp"
#include "ctl/config/yaml_values.hpp"
#include "ctl/net/host_names.hpp"

namespace gtpgw::config {
namespace {

using Values = std::vector<YamlValues::Value>;

std::string joined(const Values& values) {
    std::string text;
    for (const auto& value : values) text += (text.empty() ? "" : ",") + value.text;
    return text;
}

class CoreFile {
public:
    explicit CoreFile(Draft& draft)
        : draft_(draft), attach_(draft.attach_table({}).value), whole_{attach_.from}, file_(attach_.from) {}

    void read() {
        if (file_.has_table("upf") || file_.has_table("sgwu")) {
            read_open5gs(file_.has_table("upf") ? "upf" : "sgwu");
        } else if (file_.has_table("gtpu") && file_.has_table("pfcp")) {
            read_free5gc();
        } else {
            fail(ErrorCode::invalid,
                 "{} is not Open5GS's upf.yaml or sgwu.yaml, nor free5GC's upfcfg.yaml: at its top level it has no "
                 "'upf', no 'sgwu', and not both 'pfcp' and 'gtpu'",
                 whole_.source);
        }
        for (const auto& value : file_.left()) note(value, fmt::format("{}: {}", value.key, value.text));
    }

private:
    struct Pool {
        YamlValues::Value subnet;
        std::optional<YamlValues::Value> gateway;
        std::optional<YamlValues::Value> dnn;
        std::optional<YamlValues::Value> device;
    };

    /// The keys with `addr` and `subnet` at their start are those of Open5GS before 2.7.
    void read_open5gs(const std::string& role) {
        const auto at = [&](std::string_view key) { return fmt::format("{}.{}", role, key); };
        set("pfcp.listen",
            file_.take({at("pfcp.server.address"), at("pfcp.server.dev"), at("pfcp.addr"), at("pfcp.dev")}, 1));
        set("pfcp.connect", file_.take({at("pfcp.client.smf.address"), at("pfcp.client.sgwc.address"), "smf.pfcp.addr",
                                        "sgwc.pfcp.addr"}));
        set("pfcp.advertise", file_.take({at("gtpu.server.advertise"), at("gtpu.advertise")}, 2));
        set("udp.port", file_.take({at("gtpu.server.port"), at("gtpu.port")}, 1));
        set_access(file_.take({at("gtpu.server.address"), at("gtpu.server.dev"), at("gtpu.addr"), at("gtpu.dev")}));
        for (auto& address : file_.take({at("metrics.server.address"), at("metrics.addr")}, 1)) {
            const auto port = file_.take_in(address.item, {at("metrics.server.port"), at("metrics.port")});
            if (address.text.find(':') != std::string::npos) address.text = '[' + address.text + ']';
            address.text += ':' + (port ? port->text : "9090");
            set("metrics.listen", {address});
        }
        std::vector<Pool> pools;
        for (const auto& subnet : file_.take({at("session.subnet"), at("subnet.addr")})) {
            pools.push_back({subnet, file_.take_in(subnet.item, {at("session.gateway")}),
                             file_.take_in(subnet.item, {at("session.dnn"), at("session.apn"), at("subnet.dnn")}),
                             file_.take_in(subnet.item, {at("session.dev"), at("subnet.dev")})});
        }
        set_networks(pools, role == "upf" ? "ogstun" : "sgwu");
    }

    void read_free5gc() {
        file_.take({"version", "description", "gtpu.forwarder", "gtpu.ifList.type"});
        set("pfcp.listen", file_.take({"pfcp.addr"}, 1));
        set("pfcp.node-id", file_.take({"pfcp.nodeID"}, 1));
        set_access(file_.take({"gtpu.ifList.addr"}));
        std::vector<Pool> pools;
        for (const auto& subnet : file_.take({"dnnList.cidr"})) {
            pools.push_back({.subnet = subnet, .dnn = file_.take_in(subnet.item, {"dnnList.dnn"})});
            if (const auto nat = file_.take_in(subnet.item, {"dnnList.natifname"})) {
                note(*nat, fmt::format("NAT; run `iptables -t nat -A POSTROUTING -s {} -o {} -j MASQUERADE`",
                                       subnet.text, nat->text));
            }
        }
        set_networks(pools, "upfgtp");
    }

    void note(const YamlValues::Value& value, std::string_view what) {
        draft_.notes.push_back(
            wire::printable(fmt::format("{}:{}: not carried over: {}", whole_.source, value.origin.line, what)));
    }

    void set(const std::string& key, const Values& values) {
        if (values.empty() || draft_.settings.contains(key)) return;
        const Origin& origin = values.front().origin;
        draft_.attempt(origin, [&] { draft_.set_setting(key, joined(values), origin); });
    }

    void set_access(const Values& values) {
        const bool takes_locals = attach_.locals.empty();
        const bool takes_access = attach_.access.empty();
        for (const auto& value : takes_locals ? values : Values()) {
            std::vector<IpAddress> found;
            if (takes_access || !wire::is_host_name(value.text)) {
                value.origin.blame([&] { found = net::require_addresses(value.text); });
            } else {
                found = net::addresses_named(value.text);
            }
            // With an --access of the operator's own, the file may have a loopback address, or a container's.
            std::erase_if(found, [&](const IpAddress& address) {
                return address.is_unspecified() ||
                       (!takes_access && (address.is_loopback() ? std::ranges::count(attach_.access, "lo") == 0
                                                                : net::interface_with(address).empty()));
            });
            if (found.empty()) note(value, fmt::format("{}: {}", value.key, value.text));
            for (const IpAddress& address : found) {
                if (std::ranges::count(attach_.locals, address) == 0) attach_.locals.push_back(address);
            }
        }
        for (const IpAddress& local : takes_access ? attach_.locals : std::vector<IpAddress>()) {
            const std::string interface = net::interface_with(local);
            if (interface.empty()) {
                fail(ErrorCode::invalid, "no interface has the GTP-U address {}; add it to one, or give --access",
                     local);
            }
            if (std::ranges::count(attach_.access, interface) == 0) attach_.access.push_back(interface);
        }
        if (attach_.access.empty())
            fail(ErrorCode::invalid, "{} names no one address for GTP-U; give --access", whole_.source);
    }

    /// Each DNN becomes a network. A device serves only one, so those that shared theirs get a numbered name.
    void set_networks(std::vector<Pool> pools, const std::string& usual_device) {
        const auto name_of = [](const Pool& pool) { return pool.dnn ? pool.dnn->text : "default"; };
        std::ranges::sort(pools, {},
                          [&](const Pool& pool) { return std::pair(name_of(pool) != "default", pool.subnet.item); });
        std::set<std::string> given;
        for (const auto& network : draft_.networks) {
            if (network.value.pools) given.insert(network.value.name);
        }
        for (const Pool& pool : pools) {
            NetworkOptions& network = draft_.network_table(name_of(pool), pool.subnet.origin).value;
            if (!given.contains(network.name)) draft_.attempt(pool.subnet.origin, [&] { add_pool(pool, network); });
            const std::string device = pool.device ? pool.device->text : usual_device;
            if (network.name == "default") {
                if (attach_.core.empty() && attach_.device.empty()) attach_.device = free_device(device);
            } else if (!network.core && !network.device) {
                attach_.core.empty() ? network.device = free_device(device) : network.core = attach_.core;
            }
        }
        if (attach_.core.empty() && attach_.device.empty()) attach_.device = free_device(usual_device);
    }

    /// Both cores give a UE any address of a pool but the pool's own and the gateway's that they were told of.
    static void add_pool(const Pool& pool, NetworkOptions& network) {
        const IpPrefix subnet = IpPrefix::parse(pool.subnet.text);
        if (!network.pools) network.pools.emplace();
        if (!network.gateways) network.gateways.emplace();
        network.pools->push_back(subnet.masked());
        if (pool.gateway) {
            network.gateways->push_back(IpAddress::parse(pool.gateway->text));
        } else if (subnet.address.is_ipv4() || subnet != subnet.masked()) {
            network.gateways->push_back(subnet.address);
        }
    }

    [[nodiscard]] std::string free_device(const std::string& wanted) const {
        const auto is_taken = [&](const std::string& name) {
            return name == attach_.device ||
                   std::ranges::any_of(draft_.networks, [&](const auto& other) { return other.value.device == name; });
        };
        std::string name = wanted;
        for (int number = 2; is_taken(name); ++number) name = fmt::format("{}-{}", wanted, number);
        return name;
    }

    Draft& draft_;
    AttachOptions& attach_;
    Origin whole_;
    YamlValues file_;
};

}  // namespace

void complete_from_core_file(Draft& draft) {
    CoreFile(draft).read();
}

}  // namespace gtpgw::config
