#include "ctl/api/group.hpp"
#include "ctl/api/method.hpp"

namespace gtpgw::api {
namespace {

std::string get_config(Call& call) {
    const auto key = call.optional<std::string>("key");
    const settings::Settings& settings = call.instance.gateway().settings();
    return key ? client::json_text({{*key, settings.get(*key)}}) : client::json_text(settings.all());
}

std::string set_config(Call& call) {
    const auto key = call.required<std::string>("key");
    const auto value = call.required<std::string>("value");
    state::Gateway& gateway = call.instance.gateway();

    // The core cannot look a group up.
    settings::Settings wanted = gateway.settings();
    wanted.set(key, value);
    if (!wanted.socket_group.empty() && wanted.socket_group != gateway.settings().socket_group) {
        group_id(wanted.socket_group);
    }
    call.instance.check_settings(wanted);
    gateway.configure(key, value);
    return kNoResult;
}

}  // namespace

Methods config_methods() {
    return {
        {"config.get", Effect::reads, get_config, {"key"}},
        {"config.set", Effect::changes, set_config, {"key", "value"}},
    };
}

}  // namespace gtpgw::api
