#include "ctl/config/config_apply.hpp"

#include <algorithm>

#include "ctl/plane/attachment.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::config {
namespace {

/// The names of what a file declared: `setting KEY`, `network NAME` and `reservation NETWORK IMSI`, with no values.
using Declarations = store::SettingsRecord;

std::string declaration_of(const Reservation& reservation) {
    return fmt::format("reservation {} {}", reservation.network, reservation.imsi);
}

Declarations declarations_of(const Configuration& file) {
    Declarations all;
    for (const auto& [key, value] : file.settings) all["setting " + key];
    for (const auto& network : file.networks) all["network " + network.value.name];
    for (const auto& reservation : file.reservations) all[declaration_of(reservation.value)];
    return all;
}

void put_network(plane::Plane& plane, Network network) {
    if (network.core.empty() && network.device.empty()) {
        network.core = plane.attachment.core;
        network.device = plane.attachment.device;
    }
    const Network* present = plane::network_named(plane.gateway, network.name);
    if (present == nullptr) {
        plane.gateway.networks.add(std::move(network));
    } else if (*present != network) {
        plane.gateway.networks.change(std::move(network));
    }
}

void apply_file_settings(const Configuration& file, const Declarations& earlier, plane::Plane& plane) {
    settings::Settings wanted = plane.gateway.settings();
    std::map<std::string, Declared<std::string>> changes = file.settings;
    for (const auto& [key, value] : settings::Settings().all()) {
        if (earlier.contains("setting " + key)) changes.try_emplace(key, value);
    }
    std::erase_if(changes, [&](const auto& change) { return wanted.get(change.first) == change.second.value; });
    if (changes.empty()) return;

    for (const auto& [key, change] : changes) wanted.set(key, change.value);
    // Settings are checked together, so an error can name a line only if just one of them has changed.
    (changes.size() == 1 ? changes.begin()->second.origin : file.whole).blame([&] {
        plane.features.check_settings(wanted);
    });
    for (const auto& change : changes)
        change.second.origin.blame([&] { plane.gateway.configure(change.first, change.second.value); });
}

/// Ends the reservations that go or change, so that two subscribers can swap addresses. Returns those to be made.
std::vector<Declared<Reservation>> release_reservations(const Configuration& file, const Declarations& earlier,
                                                        state::Gateway& gateway) {
    std::map<std::string, Declared<Reservation>> wanted;
    for (const auto& reservation : file.reservations) wanted[declaration_of(reservation.value)] = reservation;
    for (const auto& [id, network] : gateway.networks.all()) {
        for (const Reservation& present : gateway.networks.space(network.name).reservations().all()) {
            const std::string name = declaration_of(present);
            const auto found = wanted.find(name);
            if (found != wanted.end() && found->second.value.ue == present.ue) {
                wanted.erase(found);
            } else if (found != wanted.end() || earlier.contains(name)) {
                gateway.networks.unreserve(network.name, present.imsi);
            }
        }
    }
    std::vector<Declared<Reservation>> missing;
    missing.reserve(wanted.size());
    for (auto& [name, reservation] : wanted) missing.push_back(std::move(reservation));
    return missing;
}

void withdraw_networks(const Declarations& earlier, const Declarations& now, plane::Plane& plane) {
    std::vector<std::string> names;
    for (const auto& [id, network] : plane.gateway.networks.all()) {
        if (earlier.contains("network " + network.name) && !now.contains("network " + network.name))
            names.push_back(network.name);
    }
    for (const std::string& name : names)
        name == "default" ? put_network(plane, {.name = name}) : plane.gateway.networks.remove(name);
}

}  // namespace

std::optional<Attachment> declared_attachment(const Configuration& file,
                                              const std::optional<store::StoredAttachment>& stored) {
    if (!file.attachment) return stored && stored->active ? std::optional(stored->attachment) : std::nullopt;
    const Attachment earlier = stored ? stored->attachment : Attachment();
    Attachment wanted = file.attachment->value;
    if (wanted.max_sessions == 0) wanted.max_sessions = earlier.max_sessions;
    if (wanted.max_paths == 0) wanted.max_paths = earlier.max_paths;
    return wanted;
}

void check_new_interfaces(const Configuration& file, const net::Host& host, const plane::Plane& running,
                          const std::string& instance) {
    std::set<std::string> known(running.attachment.access.begin(), running.attachment.access.end());
    known.emplace(host::kLoopback);
    for (const auto& [id, network] : running.gateway.networks.all()) known.insert(network.core);
    const bool share = file.attachment ? file.attachment->value.share : running.attachment.share;
    const auto check = [&](const std::string& name, const Origin& origin) {
        if (!name.empty() && !known.contains(name))
            origin.blame([&] { host::check_interface(host, name, instance, share); });
    };
    if (file.attachment) {
        for (const std::string& name : file.attachment->value.access) check(name, file.attachment->origin);
        check(file.attachment->value.core, file.attachment->origin);
    }
    for (const auto& network : file.networks) check(network.value.core, network.origin);
}

void apply_config(const Configuration& file, plane::Plane& plane) {
    store::Store& store = plane.gateway.transaction;
    const auto earlier = store::decoded<Declarations>(store.get(store::Kind::meta, store::kDeclaredKey).value_or(""));
    const Declarations now = declarations_of(file);

    // A standby gets its networks from the active gateway.
    if (plane.gateway.ha_state() != state::HaState::standby) {
        const auto reservations = release_reservations(file, earlier, plane.gateway);
        file.whole.blame([&] { withdraw_networks(earlier, now, plane); });
        for (const auto& network : file.networks) network.origin.blame([&] { put_network(plane, network.value); });
        for (const auto& reservation : reservations)
            reservation.origin.blame([&] { plane.gateway.networks.reserve(reservation.value); });
    }
    apply_file_settings(file, earlier, plane);
    if (now != earlier) store.put(store::Kind::meta, store::kDeclaredKey, store::encoded(now));
}

}  // namespace gtpgw::config
