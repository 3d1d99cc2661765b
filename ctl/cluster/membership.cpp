#include "ctl/cluster/membership.hpp"

#include <unistd.h>

#include <array>

#include "ctl/cluster/keys.hpp"
#include "ctl/wire/fail.hpp"
#include "ctl/wire/text.hpp"

namespace gtpgw::cluster {
namespace {

constexpr std::chrono::milliseconds kPauseAfterRefusal{200};

std::string default_member_name(const std::string& instance) {
    std::array<char, 256> host{};
    gethostname(host.data(), host.size() - 1);
    return instance == "default" ? host.data() : fmt::format("{}.{}", host.data(), instance);
}

}  // namespace

Membership::Membership(const Context& context, Etcd& etcd, const Identity& identity, const std::string& addresses)
    : settings_(context.gateway.settings()),
      etcd_(etcd),
      identity_(identity),
      addresses_(addresses),
      name_(settings_.cluster_name.empty() ? default_member_name(context.instance_name) : settings_.cluster_name),
      live_key_(kLiveFolder + identity.id()) {}

void Membership::step() {
    if (Clock::now() >= renew_at_) keep_lease();
    const Entry& live = etcd_.at(live_key_);
    if (has_joined_ && live && live["run"] != run_) has_twin_ = true;
    has_joined_ = has_joined_ || is_joined();
    if (lease_ != 0 && etcd_.is_current() && Clock::now() >= announce_at_) announce();
}

void Membership::keep_lease() {
    const std::chrono::seconds time(settings_.cluster_lease);
    const auto next = Clock::now() + std::chrono::milliseconds(time) / 4;
    renew_at_ = Clock::time_point::max();
    if (lease_ == 0) {
        return etcd_.grant_lease(time, [this, next](LeaseId lease) {
            lease_ = lease;
            renew_at_ = lease != 0 ? next : Clock::now() + kPauseAfterRefusal;
            step();
        });
    }
    etcd_.renew_lease(lease_, [this, next](std::optional<bool> exists) {
        if (exists == false) lease_ = 0;
        renew_at_ = exists == true ? next : Clock::now() + kPauseAfterRefusal / 4;
    });
}

void Membership::announce() {
    Transaction transaction;
    if (!etcd_.at(kFormatKey)) {
        transaction.unchanged[kFormatKey] = 0;
        transaction.puts[kFormatKey].fields = {{"version", kFormatVersion},
                                               {"teid_block_bits", std::to_string(settings_.cluster_teid_block_bits)},
                                               {"pool_block_bits", std::to_string(settings_.cluster_pool_block_bits)}};
    } else if (!knows_format()) {
        return;
    }
    const auto want = [&](const std::string& key, const Entry& wanted) {
        const Entry& found = etcd_.at(key);
        if (found.fields == wanted.fields && found.lease == wanted.lease) return;
        transaction.unchanged[key] = found.revision;
        transaction.puts[key] = wanted;
    };
    want(live_key_, {.fields = {{"run", run_}, {"fit", is_fit_ ? "true" : "false"}}, .lease = lease_});
    want(kMembersFolder + identity_.id(), {.fields = {{"name", name_},
                                                      {"owner", identity_.owner()},
                                                      {"pair", settings_.cluster_pair},
                                                      {"addresses", addresses_},
                                                      {"listen", settings_.cluster_listen}}});
    if (transaction.puts.empty()) return;
    announce_at_ = Clock::time_point::max();
    etcd_.commit(transaction, [this](bool done) {
        announce_at_ = done && !has_twin_ ? Clock::now() : Clock::now() + kPauseAfterRefusal;
    });
}

bool Membership::knows_format() const {
    const Entry& format = etcd_.at(kFormatKey);
    const auto teid_bits = number_in(format["teid_block_bits"]);
    const auto pool_bits = number_in(format["pool_block_bits"]);
    return format["version"] == kFormatVersion && teid_bits >= 8 && teid_bits <= 24 && pool_bits >= 2 &&
           pool_bits <= 16;
}

bool Membership::is_joined() const {
    return etcd_.is_current() && etcd_.at(live_key_)["run"] == run_ && knows_format();
}

Transaction Membership::transaction() const {
    return {.unchanged = {{live_key_, etcd_.at(live_key_).revision}}};
}

std::string Membership::trouble() const {
    if (has_twin_) {
        return "another gateway runs on a copy of this one's store, so both use the same blocks; run 'gtpctl detach "
               "--purge' on one of them";
    }
    if (const Entry& format = etcd_.at(kFormatKey); format && !knows_format()) {
        return fmt::format(
            "the cluster has format {}, which this gtpgw cannot read; use a newer one, or another "
            "cluster.prefix",
            wire::quote(format["version"]));
    }
    return "";
}

}  // namespace gtpgw::cluster
