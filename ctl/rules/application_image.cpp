#include "ctl/rules/application_image.hpp"

#include <map>
#include <set>

#include "ctl/rules/filters.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::rules {
namespace {

constexpr std::size_t kLongestLabel = 63;
constexpr std::size_t kLongestEncodedName = 255;

/// The sets of names that each key belongs to.
using DomainSets = std::map<std::string, std::set<std::uint32_t>>;

/// The bytes of a gtpgw_domain_key.
std::string domain_key(std::string_view given) {
    const bool is_whole_domain = given.starts_with("*.");
    std::string name = wire::lower_case(given.substr(is_whole_domain ? 2 : 0));
    if (name.ends_with('.')) name.pop_back();
    std::string key;
    bool is_name =
        !name.empty() && name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.") == std::string::npos;
    for (std::size_t start = 0; start <= name.size();) {
        const std::string label = name.substr(start, name.find('.', start) - start);
        is_name = is_name && !label.empty() && label.size() <= kLongestLabel;
        key += static_cast<char>(label.size()) + label;
        start += label.size() + 1;
    }
    if (!is_name || key.size() >= kLongestEncodedName) {
        fail(ErrorCode::invalid,
             "{} is not a domain name; write one such as www.example.com, or *.example.com for a whole domain",
             wire::quote(given));
    }
    std::ranges::reverse(key);
    return is_whole_domain ? key : key + '\0';
}

/// The application's filters for the downlink. That of a PFD with domains has the name of their set for an application.
std::vector<Filter> application_filters(const Application& application, DomainSets& sets) {
    std::vector<Filter> all;
    const auto add = [&](const Pfd& pfd) {
        if (pfd == Pfd{})
            fail(ErrorCode::invalid, "a description of {} has neither a flow nor a domain",
                 wire::quote(application.name));
        std::vector<Filter> filters(pfd.flows.empty() ? 1 : 0);
        for (const std::string& flow : pfd.flows)
            std::ranges::move(filters_of(read_flow(flow)), std::back_inserter(filters));
        // What sessions have learnt for a set holds on when other PFDs come and go.
        const std::string set = fmt::format("{}\n{}", application.name, fmt::join(pfd.flows, "\n"));
        for (const std::string& domain : pfd.domains) sets[domain_key(domain)].insert(id_of_name(set));
        for (Filter& filter : filters) {
            if (!pfd.domains.empty()) filter.application = set;
            if (std::ranges::count(all, filter) == 0) all.push_back(std::move(filter));
            if (all.size() > GTPGW_APPLICATION_FILTERS) {
                fail(ErrorCode::exhausted,
                     "application {} has more than {} filters, counting one for each pair of port ranges; split it",
                     wire::quote(application.name), int{GTPGW_APPLICATION_FILTERS});
            }
        }
    };
    std::ranges::for_each(application.own, add);
    std::ranges::for_each(application.provisioned, add);
    return all;
}

/// The program finds only the longest key, so that also has the sets of the domains round it.
gtpgw_domain domain_of(const std::string& key, const DomainSets& sets) {
    std::set<std::uint32_t> all;
    for (std::size_t length = 1; length <= key.size(); ++length) {
        if (const auto found = sets.find(key.substr(0, length)); found != sets.end())
            all.insert(found->second.begin(), found->second.end());
    }
    if (all.size() > GTPGW_DOMAIN_SETS)
        fail(ErrorCode::exhausted, "a domain name can belong to at most {} applications; take it out of one",
             int{GTPGW_DOMAIN_SETS});
    gtpgw_domain domain{};
    std::ranges::copy(all, domain.sets);
    return domain;
}

}  // namespace

wire::pfcp::Flow read_flow(std::string_view description) try {
    return wire::pfcp::parse_flow(description);
} catch (const Error& error) {
    fail(ErrorCode::invalid, "{} is not a flow such as 'permit out tcp from 192.0.2.0/24 443 to any': {}",
         wire::quote(description), error.what());
}

ApplicationImage compile_applications(std::span<const Application> all) {
    if (all.size() > GTPGW_MAX_APPLICATIONS)
        fail(ErrorCode::exhausted, "there can be at most {} applications; delete one first",
             int{GTPGW_MAX_APPLICATIONS});
    ApplicationImage image;
    DomainSets sets;
    for (const Application& application : all) {
        const std::vector<Filter> filters = application_filters(application, sets);
        for (const Direction direction : {Direction::uplink, Direction::downlink}) {
            auto& [key, value] = image.applications.emplace_back();
            key = {id_of_name(application.name), direction == Direction::downlink ? 1U : 0U};
            for (const Filter& filter : filters)
                value.filters[value.count++] =
                    compile_filter(key.is_downlink != 0 ? filter : reversed(filter), direction);
        }
    }
    if (sets.size() > GTPGW_MAX_DOMAINS)
        fail(ErrorCode::exhausted, "all applications together can have at most {} domain names",
             int{GTPGW_MAX_DOMAINS});
    for (const auto& named : sets) {
        auto& [key, domain] = image.domains.emplace_back();
        key.length = 8 * named.first.size();
        std::ranges::copy(named.first, key.name);
        domain = domain_of(named.first, sets);
    }
    return image;
}

}  // namespace gtpgw::rules
