#include "ctl/rules/engine/application_table.hpp"

#include "ctl/rules/application_image.hpp"
#include "loader/shared_memory.hpp"

namespace gtpgw::rules {

void ApplicationTable::on_restored() {
    on_applications_changed();
    write_resolvers();
}

void ApplicationTable::on_applications_changed() {
    net::log_failure_of([this] {
        const ApplicationImage image = compile_applications(Catalogue(plane_.gateway.context).applications());
        loader::KeyedMap<gtpgw_application_key, gtpgw_application> applications(plane_.datapath.map("applications"));
        loader::KeyedMap<gtpgw_domain_key, gtpgw_domain> domains(plane_.datapath.map("domains"));
        loader::mirror(applications, image.applications);
        loader::mirror(domains, image.domains);
    });
}

void ApplicationTable::on_rolled_back() {
    on_applications_changed();
}

void ApplicationTable::on_copying(const store::Change& change) {
    if (change.kind == store::Kind::application) turn_ = loop_.after({}, [this] { on_applications_changed(); });
}

void ApplicationTable::write_resolvers() {
    std::vector<std::pair<gtpgw_host_key, std::uint8_t>> wanted;
    for (const auto& [id, network] : plane_.gateway.networks.all()) {
        if (!network.dns.empty()) wanted.emplace_back(gtpgw_host_key{.network = id}, 1);
        for (const IpAddress& server : network.dns)
            wanted.emplace_back(gtpgw_host_key{loader::to_layout(server), id}, 1);
    }
    loader::KeyedMap<gtpgw_host_key, std::uint8_t> resolvers(plane_.datapath.map("resolvers"));
    net::log_failure_of([&] { loader::mirror(resolvers, wanted); });
}

}  // namespace gtpgw::rules
