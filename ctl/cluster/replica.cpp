#include "ctl/cluster/replica.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "ctl/net/stream.hpp"
#include "ctl/settings/cluster_settings.hpp"
#include "ctl/store/records.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::cluster {
namespace {

using store::Kind;

constexpr std::chrono::milliseconds kPauseBeforeReconnecting{200};
constexpr std::chrono::seconds kTimeToConnect{2};
/// A snapshot that does not fit now will not fit in a moment either, and costs the active gateway work.
constexpr std::chrono::seconds kPauseAfterFailedCopy{10};

bool describes_machine(const store::SettingsRecord::value_type& setting) {
    const std::string& key = setting.first;
    if (key == "cluster.shared-networks" || key == "cluster.spare-addresses") return false;
    return key.starts_with("cluster.") || key.starts_with("metrics.") || key.starts_with("socket.");
}

std::string merged_settings(const std::optional<std::string>& theirs, const std::optional<std::string>& ours) {
    auto merged = store::decoded<store::SettingsRecord>(theirs.value_or(""));
    std::erase_if(merged, describes_machine);
    std::ranges::copy_if(store::decoded<store::SettingsRecord>(ours.value_or("")), std::inserter(merged, merged.end()),
                         describes_machine);
    return store::encoded(merged);
}

}  // namespace

Replica::Replica(const Context& context, Identity& identity, std::string secret, std::uint64_t epoch)
    : context_(context), identity_(identity), secret_(std::move(secret)), epoch_(epoch) {}

void Replica::step(const std::string& listen) {
    if (channel_) {
        const bool is_late = !channel_->is_established() && Clock::now() > connect_at_ + kTimeToConnect;
        if (channel_->failure().empty() && !is_late) return;
        trouble_ = fmt::format("no copy comes from the active gateway at {}: {}", listen,
                               is_late ? "it does not answer" : channel_->failure());
        if (std::exchange(has_snapshot_, false)) spdlog::warn("{}", trouble_);
        channel_.reset();
    }
    if (Clock::now() < connect_at_ + kPauseBeforeReconnecting || listen.empty()) return;
    connect_at_ = Clock::now();
    try {
        const auto remote = settings::parse_listen_address(listen);
        channel_ = std::make_shared<Channel>(
            context_.loop, net::connect_to(remote.address, remote.port, "cluster.listen"), Channel::Side::client,
            secret_, [this](Channel& /*channel*/, Message&& message) { receive(std::move(message)); });
        next_to_compare_ = {Kind::meta, 0};
        differences_.clear();
        channel_->send(hello());
    } catch (const Error& error) {
        trouble_ = error.what();
    }
}

// What it counted after its last checkpoint has to go ahead, since the snapshot overwrites the readings that tell it.
Message Replica::hello() {
    if (identity_.usage_epoch() != 0 && !unstored_usage_) unstored_usage_ = context_.features.usage->unstored_usage();
    return {.type = Message::Type::hello,
            .member = identity_.id(),
            .epoch = epoch_,
            .usage = unstored_usage_.value_or(""),
            .usage_epoch = identity_.usage_epoch(),
            .takes_slices = true};
}

void Replica::ask_for_switchover() {
    if (channel_) channel_->send({.type = Message::Type::switchover});
}

void Replica::receive(Message&& message) try {
    if (message.type == Message::Type::slice) return compare(std::move(message.changes), false);
    if (message.type == Message::Type::snapshot) {
        compare(std::move(message.changes), true);
        finish_snapshot();
    } else if (message.type == Message::Type::commit && has_snapshot_) {
        copy(std::move(message.changes));
    } else {
        // The slices that are yet to come will have this commit's changes.
        for (store::Change& change : message.changes) {
            if (change.id() < next_to_compare_) differences_[change.id()] = std::move(change.body);
        }
        return;
    }
    has_snapshot_ = true;
    trouble_.clear();
    channel_->send({.type = Message::Type::confirm, .sequence = message.sequence});
} catch (const Error& error) {
    spdlog::error("cannot copy the active gateway's state: {}", error.what());
    connect_at_ = Clock::now() + kPauseAfterFailedCopy;
    throw;
}

void Replica::compare(std::vector<store::Change> slice, bool is_last) {
    const store::RecordId first = next_to_compare_;
    if (!slice.empty()) next_to_compare_ = slice.back().next_id();
    for (store::Change& record : slice) differences_[record.id()] = std::move(record.body);
    store::scan_replicated(context_.transaction, first, [&](store::RecordId id, std::string_view body) {
        if (!is_last && id >= next_to_compare_) return false;
        if (const auto theirs = differences_.try_emplace(id).first; theirs->second == body) differences_.erase(theirs);
        return true;
    });
}

// Sessions that differ go first and come back last, so that no two hold one address, and none lacks its network.
void Replica::finish_snapshot() {
    std::vector<store::Change> changes;
    std::vector<store::Change> sessions;
    for (const auto& [id, body] : differences_) {
        if (id.first == Kind::session && context_.transaction.get(id.first, id.second))
            changes.push_back({id.first, id.second});
    }
    for (auto& [id, body] : differences_)
        (id.first == Kind::session ? sessions : changes).push_back({id.first, id.second, std::move(body)});
    differences_.clear();
    std::ranges::move(sessions, std::back_inserter(changes));
    copy(std::move(changes));
    context_.gateway.restore_allocators();
    identity_.clear_usage_epoch();
    unstored_usage_.reset();
    spdlog::info("copied the active gateway's {} sessions", context_.gateway.sessions.count());
}

void Replica::copy(std::vector<store::Change> changes) {
    bool concerns_host = false;
    for (store::Change& change : changes) {
        if (change.kind == Kind::setting)
            change.body = merged_settings(change.body, context_.transaction.get(change.kind, change.key));
        concerns_host |= change.kind == Kind::setting || change.kind == Kind::network;
    }
    context_.transaction.run([&] { context_.gateway.copy(changes); });
    if (concerns_host) net::log_failure_of(context_.follow_host);
}

}  // namespace gtpgw::cluster
