#include "ctl/pfcp/catalogue.hpp"

#include <charconv>

#include "ctl/pfcp/network_selector.hpp"
#include "ctl/pfcp/rule_values.hpp"
#include "ctl/pfcp/translate.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::pfcp {
namespace {

void activate(const rules::Catalogue& catalogue, const Mention& mention, Pdr& pdr) {
    auto rule = catalogue.predefined_rule(mention.name);
    if (!rule) {
        throw Refusal(id_of(pdr),
                      fmt::format("there is no predefined rule {}; define it with `gtpctl predefined set`",
                                  wire::quote(mention.name)),
                      mention.type);
    }
    std::erase_if(pdr.predefined, [&](const rules::PredefinedRule& other) { return other.name == mention.name; });
    if (pdr.predefined.size() == kMostPredefinedOfPdr)
        throw Refusal(Cause::no_resources, fmt::format("a PDR has at most {} predefined rules", kMostPredefinedOfPdr),
                      mention.type);
    pdr.predefined.push_back(*std::move(rule));
}

void take_policy(const state::Gateway& gateway, const Mention& mention, Far& far) {
    const std::string& name = mention.name;
    const auto refuse = [&](std::string_view fault) {
        throw Refusal(Cause::invalid_forwarding_policy,
                      fmt::format("forwarding policy {} {}", wire::quote(name), fault), mention.type);
    };
    if (!is_to_core(far)) refuse("is not in a FAR that sends plain IP to the core side");
    std::uint32_t table = 0;
    if (const Network* network = find_network(gateway, name)) {
        far.steering.network = network->name;
    } else if (std::from_chars(name.data(), name.data() + name.size(), table).ptr == name.data() + name.size() &&
               table != 0) {
        far.steering.table = table;
    } else {
        refuse("is neither the name of a network nor the number of a routing table");
    }
}

}  // namespace

void manage_pfds(const state::Gateway& gateway, const Group& request) {
    const rules::Catalogue catalogue(gateway.context);
    std::vector<rules::Application> changed;
    request.for_each(IeType::application_pfds, [&](const Ie& ie) {
        const std::string name = read_text(Group(ie).require(IeType::application_id));
        auto application = std::ranges::find(changed, name, &rules::Application::name);
        if (application == changed.end())
            application = changed.insert(application, {name, catalogue.application(name).own});
        Group(ie).for_each(IeType::pfd_context, [&](const Ie& context) {
            Group(context).for_each(IeType::pfd_contents, [&](const Ie& contents) {
                application->provisioned.push_back(read_pfd(contents));
            });
        });
    });
    if (changed.empty()) {
        changed = catalogue.applications();
        for (rules::Application& application : changed) application.provisioned.clear();
    }
    try {
        catalogue.put(changed);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::invalid) throw;
        throw Refusal(Cause::mandatory_ie_incorrect, error.what(), IeType::pfd_contents);
    }
}

void resolve_mentions(const state::Gateway& gateway, std::span<const Mention> mentions, SessionState& state) {
    const rules::Catalogue catalogue(gateway.context);
    for (const Mention& mention : mentions) {
        if (mention.type == IeType::forwarding_policy) {
            take_policy(gateway, mention, *find_rule(state.fars, mention.rule));
        } else if (mention.type == IeType::activate_predefined_rules) {
            activate(catalogue, mention, *find_rule(state.pdrs, mention.rule));
        } else if (!catalogue.has_application(mention.name)) {
            throw Refusal(
                {RuleKind::pdr, mention.rule},
                fmt::format("there is no application {}; send its PFDs first, or define it with `gtpctl app set`",
                            wire::quote(mention.name)),
                mention.type);
        }
    }
}

}  // namespace gtpgw::pfcp
