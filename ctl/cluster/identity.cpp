#include "ctl/cluster/identity.hpp"

#include <sys/random.h>

#include "ctl/cluster/keys.hpp"
#include "ctl/store/cluster_keys.hpp"
#include "ctl/store/records.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {

std::string random_hex(std::size_t bytes) {
    std::vector<std::uint8_t> drawn(bytes);
    if (getrandom(drawn.data(), bytes, 0) != static_cast<ssize_t>(bytes)) fail_errno(errno, "cannot get random bits");
    return wire::to_hex(drawn);
}

Identity::Identity(const Context& context) : context_(context) {
    const auto body = context.transaction.get(store::Kind::cluster, store::kClusterNodeKey);
    auto stored = store::decoded<store::SettingsRecord>(body.value_or(""));
    id_ = stored["id"];
    role_ = {stored["pair"], stored["role"] == "active", number_in(stored["epoch"])};
    usage_epoch_ = number_in(stored["usage_epoch"]);
}

void Identity::establish() {
    if (!id_.empty()) return;
    const std::string id = random_hex(8);
    context_.transaction.run([&] {
        context_.transaction.copy({store::Kind::cluster, store::kClusterOwnerKey, id});
        save(id, role_, usage_epoch_);
    });
    id_ = id;
}

std::string Identity::owner() const {
    return context_.transaction.get(store::Kind::cluster, store::kClusterOwnerKey).value_or(id_);
}

void Identity::set_role(const Role& role) {
    if (role == role_) return;
    const std::uint64_t usage_epoch = role.pair != role_.pair ? 0 : role_.is_active ? role_.epoch : usage_epoch_;
    context_.transaction.run([&] { save(id_, role, usage_epoch); });
    role_ = role;
    usage_epoch_ = usage_epoch;
}

void Identity::clear_usage_epoch() {
    if (usage_epoch_ == 0) return;
    context_.transaction.run([&] { save(id_, role_, 0); });
    usage_epoch_ = 0;
}

void Identity::save(const std::string& id, const Role& role, std::uint64_t usage_epoch) const {
    const store::SettingsRecord record{{"id", id},
                                       {"pair", role.pair},
                                       {"role", role.is_active ? "active" : "standby"},
                                       {"epoch", std::to_string(role.epoch)},
                                       {"usage_epoch", std::to_string(usage_epoch)}};
    context_.transaction.put(store::Kind::cluster, store::kClusterNodeKey, store::encoded(record));
}

}  // namespace gtpgw::cluster
