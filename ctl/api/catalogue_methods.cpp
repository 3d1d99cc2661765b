// Applications and predefined rules.
#include "ctl/api/method.hpp"
#include "ctl/api/steering_members.hpp"
#include "ctl/lib/client/json_reader.hpp"
#include "ctl/lib/client/json_writer.hpp"
#include "ctl/rules/catalogue.hpp"

// These names are a promise to scripts. They are found through the namespace of their types.
namespace gtpgw::rules {

GTPGW_JSON_MEMBERS(Pfd, flows, domains)
GTPGW_JSON_MEMBERS(Application, name, own, provisioned)
GTPGW_JSON_MEMBERS(PredefinedRule, name, flows, application, drops, uplink_bits_per_second, downlink_bits_per_second,
                   steering)

}  // namespace gtpgw::rules

namespace gtpgw::api {
namespace {

rules::Catalogue catalogue_of(const Call& call) {
    return rules::Catalogue(call.instance.gateway().context);
}

template <typename Record>
Record record_in(const Call& call) try {
    Record record;
    client::JsonReader(call.rest, client::UnknownMembers::refuse).read(record);
    return record;
} catch (const Error& error) {
    throw BadParams(error.what());
}

std::string items_text(const auto& items) {
    client::JsonWriter writer;
    writer.write(items);
    return R"({"items":)" + writer.take() + "}";
}

std::string set_application(Call& call) {
    rules::Application application = catalogue_of(call).application(call.required<std::string>("name"));
    const auto given = record_in<rules::Pfd>(call);
    if (given == rules::Pfd{}) throw BadParams("an application needs a flow or a domain");
    application.own.clear();
    if (!given.flows.empty()) application.own.push_back({.flows = given.flows});
    if (!given.domains.empty()) application.own.push_back({.domains = given.domains});
    catalogue_of(call).put({&application, 1});
    return kNoResult;
}

std::string delete_application(Call& call) {
    const rules::Application nothing{call.required<std::string>("name")};
    catalogue_of(call).require_application(nothing.name);
    catalogue_of(call).put({&nothing, 1});
    return kNoResult;
}

std::string list_applications(Call& call) {
    return items_text(catalogue_of(call).applications());
}

std::string set_predefined_rule(Call& call) {
    const auto rule = record_in<rules::PredefinedRule>(call);
    if (rule.steering && rule.steering->network)
        static_cast<void>(call.instance.gateway().networks.get(*rule.steering->network));
    catalogue_of(call).put(rule);
    return kNoResult;
}

std::string delete_predefined_rule(Call& call) {
    catalogue_of(call).remove_predefined_rule(call.required<std::string>("name"));
    return kNoResult;
}

std::string list_predefined_rules(Call& call) {
    return items_text(catalogue_of(call).predefined_rules());
}

}  // namespace

Methods catalogue_methods() {
    return {
        {.name = "app.set",
         .effect = Effect::changes,
         .run = set_application,
         .parameters = {"name"},
         .takes_object = true},
        {"app.del", Effect::changes, delete_application, {"name"}},
        {"app.list", Effect::reads, list_applications, {}},
        {.name = "predefined.set", .effect = Effect::changes, .run = set_predefined_rule, .takes_object = true},
        {"predefined.del", Effect::changes, delete_predefined_rule, {"name"}},
        {"predefined.list", Effect::reads, list_predefined_rules, {}},
    };
}

}  // namespace gtpgw::api
