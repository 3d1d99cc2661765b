#include "ctl/cluster/identity.hpp"

#include <sys/random.h>

#include "ctl/cluster/keys.hpp"
#include "ctl/core/cluster_keys.hpp"
#include "ctl/core/records.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {

std::string random_hex(std::size_t bytes) {
    std::vector<std::uint8_t> drawn(bytes);
    if (getrandom(drawn.data(), bytes, 0) != static_cast<ssize_t>(bytes)) fail_errno(errno, "cannot get random bits");
    return wire::to_hex(drawn);
}

Identity::Identity(const Context& context) : context_(context) {
    const auto body = context.tap.inner().get(core::Kind::cluster, core::kClusterNodeKey);
    auto stored = core::decoded<core::SettingsRecord>(body.value_or(""));
    id_ = stored["id"];
    role_ = {stored["pair"], stored["role"] == "active", number_in(stored["epoch"])};
}

void Identity::establish() {
    if (!id_.empty()) return;
    const std::string id = random_hex(8);
    context_.instance.transact([&] {
        context_.tap.inner().put(core::Kind::cluster, core::kClusterOwnerKey, id);
        save(id, role_);
    });
    id_ = id;
}

std::string Identity::owner() const {
    return context_.tap.inner().get(core::Kind::cluster, core::kClusterOwnerKey).value_or(id_);
}

void Identity::set_role(const Role& role) {
    if (role == role_) return;
    context_.instance.transact([&] { save(id_, role); });
    role_ = role;
}

void Identity::save(const std::string& id, const Role& role) const {
    const core::SettingsRecord record{{"id", id},
                                      {"pair", role.pair},
                                      {"role", role.is_active ? "active" : "standby"},
                                      {"epoch", std::to_string(role.epoch)}};
    context_.tap.inner().put(core::Kind::cluster, core::kClusterNodeKey, core::encoded(record));
}

}  // namespace gtpgw::cluster
