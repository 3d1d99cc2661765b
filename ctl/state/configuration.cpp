#include "ctl/state/configuration.hpp"

#include <endian.h>

#include "ctl/store/records.hpp"

namespace gtpgw::state {
namespace {

constexpr std::uint64_t kSettingsKey = 1;

store::SettingsRecord stored_settings(const store::Store& store) {
    return store::decoded<store::SettingsRecord>(store.get(store::Kind::setting, kSettingsKey).value_or(""));
}

void adopt_settings(core::Context& context, const settings::Settings& settings) {
    const gtpgw_settings word{
        .fields = {.port = htobe16(settings.port),
                   .first_source_port = settings.first_source_port,
                   .source_ports = static_cast<std::uint16_t>(settings.last_source_port - settings.first_source_port),
                   .flags = static_cast<std::uint16_t>((settings.path_df ? GTPGW_SETTING_DF : 0) |
                                                       (settings.clamp_mss ? GTPGW_SETTING_CLAMP_MSS : 0))}};
    context.tables.set_settings(word, settings.icmp_rate);
    context.settings = settings;
}

}  // namespace

settings::Settings read_settings(const store::Store& store) {
    settings::Settings settings;
    for (const auto& [key, value] : stored_settings(store)) {
        // A later release's keys stay in the store for its return.
        if (settings::Settings::has(key)) settings.set(key, value);
    }
    return settings;
}

void restore_settings(core::Context& context) {
    adopt_settings(context, read_settings(context.store));
}

void change_setting(core::Context& context, std::string_view key, std::string_view value) {
    settings::Settings settings = context.settings;
    settings.set(key, value);
    store::SettingsRecord record = stored_settings(context.store);
    record[std::string(key)] = settings.get(key);
    context.store.put(store::Kind::setting, kSettingsKey, store::encoded(record));
    const auto put_in_force = [&context](const settings::Settings& values) {
        adopt_settings(context, values);
        context.notify(&core::Observer::on_settings_changed);
    };
    context.store.on_rollback([put_in_force, old = context.settings] { put_in_force(old); });
    put_in_force(settings);
}

}  // namespace gtpgw::state
