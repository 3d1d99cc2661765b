// The settings capacity.* and qos.dscp.
#include <gtpgw/departure_layout.h>

#include "ctl/plane/attachment.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/tables/meter_cost.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::plane {
namespace {

static_assert(settings::kMaxCapacities * 7 / 2 < GTPGW_CAPACITIES, "a network takes two elements, and 0 means none");

class QosSettings final : public state::Feature, private core::Observer {
public:
    explicit QosSettings(const FeatureContext& context)
        : plane_(context.plane),
          host_(context.host),
          capacities_(plane_.datapath.map("capacities")),
          link_watch_(context.host.on_links_changed([this] { write(); })) {}

    /// The ports say which links have a network with a capacity.
    void apply_settings() override {
        const auto& networks = plane_.gateway.settings().capacity_networks;
        if (std::exchange(networks_, networks) != networks) plane_.follow_host();
    }

    void describe(Status& status) override {
        const settings::Settings& settings = plane_.gateway.settings();
        for (const auto& [name, rate] : settings.capacity_links) {
            if (host_.find_link(name) == nullptr)
                status.warnings.push_back(
                    fmt::format("capacity.links names {}, which is not an interface of this host", name));
        }
        for (const auto& [name, rate] : settings.capacity_networks) {
            if (network_named(plane_.gateway, name) == nullptr)
                status.warnings.push_back(fmt::format("capacity.networks names '{}', which is not a network", name));
        }
    }

private:
    void on_restored() override { write(); }
    void on_settings_changed() override { write(); }
    void on_networks_changed() override { write(); }

    void write() {
        const settings::Settings& settings = plane_.gateway.settings();
        for (std::uint8_t qfi = 0; qfi <= GTPGW_QFI_MASK; ++qfi) {
            const auto found = settings.qos_dscp.find(qfi);
            loader::publish(plane_.datapath.state().dscp_of_qfi[qfi],
                            found != settings.qos_dscp.end() ? found->second : 0);
        }

        std::uint8_t last = 0;
        const auto add = [&](std::uint64_t bits_per_second) {
            gtpgw_capacity& capacity = capacities_.values()[++last];
            tables::set_meter_cost(capacity, bits_per_second);
            return last;
        };
        tables::CapacityIndexes indexes;
        for (const auto& [peers, rate] : settings.capacity_paths) indexes.peers[peers] = add(rate);
        for (const auto& [name, rate] : settings.capacity_links) {
            if (const net::Link* link = host_.find_link(name)) indexes.links[link->index] = add(rate);
        }
        for (const auto& [id, network] : plane_.gateway.networks.all()) {
            const auto found = settings.capacity_networks.find(network.name);
            if (found == settings.capacity_networks.end()) continue;
            indexes.networks[id] = add(found->second);
            add(found->second);
        }
        plane_.datapath.forwarding().set_capacities(std::move(indexes));
        // A capacity that is set later starts with a full bucket.
        for (gtpgw_capacity& unused : capacities_.values().subspan(last + 1)) loader::publish(unused.empty_at, 0);
    }

    Plane& plane_;
    const net::Host& host_;
    loader::MappedArray<gtpgw_capacity> capacities_;
    std::map<std::string, std::uint64_t> networks_;
    net::Loop::Handle link_watch_;
    core::Subscription subscription_{plane_.gateway.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_qos_settings(const FeatureContext& context) {
    return std::make_unique<QosSettings>(context);
}

}  // namespace gtpgw::plane
