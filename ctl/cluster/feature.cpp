#include "ctl/cluster/feature.hpp"

#include "ctl/cluster/checks.hpp"
#include "ctl/cluster/member.hpp"
#include "ctl/cluster/members.hpp"
#include "ctl/cluster/standby.hpp"
#include "ctl/store/records.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

/// The gateway has not read its settings yet when its features are made.
std::string stored_setting(const store::Store& store, const std::string& key) {
    std::string value;
    store.scan(store::Kind::setting, 0, [&](std::uint64_t /*key*/, std::string_view body) {
        value = store::decoded<store::SettingsRecord>(body)[key];
        return false;
    });
    return value;
}

/// Without those that a running Member follows by itself.
settings::ClusterSettings settings_to_start_with(settings::ClusterSettings settings) {
    settings.cluster_shared_networks.clear();
    settings.cluster_spare_addresses = 0;
    return settings;
}

class ClusterFeature final : public state::Feature, public Control, private core::Observer {
public:
    // A gateway that was active and still has the addresses has merely lost its controller, and goes on forwarding.
    // After a reboot they are gone.
    explicit ClusterFeature(Context context) : context_(std::move(context)), identity_(context_) {
        context_.features.cluster = this;
        context_.transaction.replication.is_passive = false;
        if (identity_.role().pair.empty() || stored_setting(context_.transaction, "cluster.pair").empty()) return;
        const auto addresses =
            settings::parse_floating_addresses(stored_setting(context_.transaction, "cluster.addresses"));
        if (!identity_.role().is_active || !Floating(context_.host, addresses).has_any()) {
            stand_by(context_, "this gateway has not read its role from etcd yet");
        }
    }

    void check_settings(const settings::Settings& wanted) override {
        check_change(context_, identity_, member_ ? &member_->etcd() : nullptr, wanted);
    }

    void apply_settings() override {
        const settings::ClusterSettings& current = context_.gateway.settings();
        const settings::ClusterSettings wanted = current;
        const auto before = std::exchange(applied_, wanted);
        if (before == wanted) return;
        if (!before || settings_to_start_with(*before) != settings_to_start_with(wanted)) restart(before);
        if (before && member_) member_->await_readiness();
    }

    void on_detach() override {
        if (!applied_ || applied_->cluster_pair.empty()) return;
        context_.transaction.commit_pending();
        member_.reset();
        Floating(context_.host, settings::parse_floating_addresses(applied_->cluster_addresses)).release();
    }

    ClusterStatus status() override {
        ClusterStatus status = member().status();
        const settings::Settings& settings = context_.gateway.settings();
        const std::string fault = settings.cluster_pair.empty() ? "" : fault_in_addresses(context_, settings);
        if (!fault.empty()) status.warnings.push_back(fault);
        return status;
    }
    void describe(Status& whole) override {
        if (member_) std::ranges::move(status().warnings, std::back_inserter(whole.warnings));
        if (context_.gateway.ha_state() == state::HaState::standby)
            whole.warnings.emplace_back("this gateway stands by, and forwards nothing; see 'gtpctl cluster status'");
    }
    std::vector<BlockStatus> blocks() override { return list_blocks(member().etcd()); }
    void evict(const std::string& name) override { member().evict(name); }
    void switch_over(bool force) override { member().switch_over(force); }

private:
    void on_networks_changed() override {
        if (member_ && member_->etcd().is_current() && !context_.gateway.settings().cluster_shared_networks.empty()) {
            member_->await_readiness();
        }
    }

    void restart(const std::optional<settings::ClusterSettings>& before) {
        const settings::Settings& settings = context_.gateway.settings();
        if (member_) context_.transaction.commit_pending();
        member_.reset();
        if (before && !before->cluster_pair.empty()) leave_behind(*before);
        if (settings.cluster_etcd.empty()) return Addresses::guard_none(context_);
        // Should the rest fail, a gateway of a pair must not take changes that nobody copies.
        if (!settings.cluster_pair.empty() && context_.gateway.ha_state() == state::HaState::active) {
            context_.gateway.set_ha_state(state::HaState::read_only,
                                          "this gateway could not join its pair; its log says why");
        }
        identity_.establish();
        member_.emplace(context_, identity_);
    }

    void leave_behind(const settings::ClusterSettings& before) {
        const settings::Settings& settings = context_.gateway.settings();
        if (settings.cluster_pair != before.cluster_pair) identity_.set_role({});
        if (settings.cluster_pair.empty()) {
            context_.gateway.set_ha_state(state::HaState::active);
            if (std::exchange(context_.transaction.replication.is_passive, false)) take_over(context_);
            return context_.announce_role();
        }
        const auto kept = settings::parse_floating_addresses(settings.cluster_addresses);
        auto dropped = settings::parse_floating_addresses(before.cluster_addresses);
        std::erase_if(dropped, [&](const auto& address) { return std::ranges::count(kept, address) != 0; });
        Floating(context_.host, dropped).release();
    }

    Member& member() {
        if (!member_)
            fail(ErrorCode::unavailable, "this gateway is in no cluster; run 'gtpctl config set cluster.etcd URL'");
        return *member_;
    }

    Context context_;
    Identity identity_;
    std::optional<settings::ClusterSettings> applied_;
    std::optional<Member> member_;
    core::Subscription subscription_{context_.gateway.context, *this};
};

}  // namespace

std::unique_ptr<state::Feature> make_feature(Context context) {
    return std::make_unique<ClusterFeature>(std::move(context));
}

}  // namespace gtpgw::cluster
