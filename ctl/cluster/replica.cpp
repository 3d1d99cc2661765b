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

/// The other kinds are sessions, which have a quicker way, and what only the active gateway looks at.
bool needs_reload(const state::Change& change) {
    return change.kind == Kind::setting || change.kind == Kind::network || change.kind == Kind::reservation;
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
            secret_, [this](Channel& /*channel*/, Message&& message) { receive(message); });
        channel_->send(hello());
    } catch (const Error& error) {
        trouble_ = error.what();
    }
}

// What it counted after its last checkpoint has to go ahead, since the snapshot overwrites the readings that tell it.
Message Replica::hello() {
    if (identity_.usage_epoch() != 0 && !unstored_usage_) unstored_usage_ = context_.usage().unstored_usage();
    return {.type = Message::Type::hello,
            .member = identity_.id(),
            .epoch = epoch_,
            .usage = unstored_usage_.value_or(""),
            .usage_epoch = identity_.usage_epoch()};
}

void Replica::ask_for_switchover() {
    if (channel_) channel_->send({.type = Message::Type::switchover});
}

void Replica::receive(const Message& message) {
    if (message.type != Message::Type::snapshot && message.type != Message::Type::commit) return;
    try {
        message.type == Message::Type::snapshot ? take_snapshot(message.changes) : take_commit(message.changes);
    } catch (const Error& error) {
        spdlog::error("cannot copy the active gateway's state: {}", error.what());
        connect_at_ = Clock::now() + kPauseAfterFailedCopy;
        throw;
    }
    has_snapshot_ = true;
    trouble_.clear();
    channel_->send({.type = Message::Type::confirm, .sequence = message.sequence});
}

void Replica::take_snapshot(const std::vector<state::Change>& records) {
    const auto place = [](const state::Change& record) { return std::pair(record.kind, record.key); };
    reload([&] {
        // Mostly it has nearly all of them already, and writes only the difference.
        std::vector<bool> is_present(records.size());
        std::vector<state::Change> erasures;
        state::scan_replicated(context_.replication.inner(), [&](Kind kind, std::uint64_t key, std::string_view body) {
            const auto found = std::ranges::lower_bound(records, std::pair(kind, key), {}, place);
            if (found == records.end() || place(*found) != std::pair(kind, key)) {
                erasures.push_back({kind, key, std::nullopt});
            } else if (found->body == body) {
                is_present[static_cast<std::size_t>(found - records.begin())] = true;
            }
        });
        for (const state::Change& erasure : erasures) store(erasure);
        for (std::size_t index = 0; index < records.size(); ++index) {
            if (!is_present[index]) store(records[index]);
        }
    });
    identity_.clear_usage_epoch();
    unstored_usage_.reset();
    spdlog::info("copied the active gateway's {} sessions", context_.gateway.session_count());
}

void Replica::take_commit(const std::vector<state::Change>& changes) {
    if (std::ranges::any_of(changes, needs_reload)) {
        return reload([&] {
            for (const state::Change& change : changes) store(change);
        });
    }
    context_.instance.transact([&] {
        for (const state::Change& change : changes) {
            if (change.kind == Kind::session) {
                context_.gateway.mirror_session(static_cast<SessionId>(change.key), change.body);
            }
            store(change);
        }
    });
}

void Replica::reload(const std::function<void()>& write) {
    try {
        context_.instance.transact([&] {
            write();
            context_.gateway.restore();
        });
    } catch (const Error&) {
        context_.gateway.restore();
        throw;
    }
    context_.refresh_features();
}

void Replica::store(const state::Change& change) {
    store::Store& records = context_.replication.inner();
    if (change.kind == Kind::setting) {
        records.put(change.kind, change.key, merged_settings(change.body, records.get(change.kind, change.key)));
    } else if (change.body) {
        records.put(change.kind, change.key, *change.body);
    } else {
        records.erase(change.kind, change.key);
    }
}

}  // namespace gtpgw::cluster
