#include "ctl/cluster/blocks.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "ctl/cluster/keys.hpp"
#include "ctl/session/sessions.hpp"

namespace gtpgw::cluster {
namespace {

/// One condition is the member's own.
constexpr std::size_t kBlocksPerTransaction = Transaction::kMostOperations - 1;
constexpr std::chrono::milliseconds kPauseAfterLostRace{50};
constexpr std::chrono::seconds kTrimInterval{1};

}  // namespace

Blocks::Blocks(const Context& context, Etcd& etcd, const Identity& identity, const Membership& membership)
    : context_(context), etcd_(etcd), identity_(identity), membership_(membership) {
    context.gateway.roaming.set_witness([this](Teid teid) {
        const Entry& block = etcd_.at(teid_block_key(teid, etcd_.at(kFormatKey)));
        return block && block["owner"] != identity_.owner();
    });
}

Blocks::~Blocks() {
    context_.gateway.roaming.set_witness({});
}

DividedRanges Blocks::ranges() const {
    return divided_ranges(context_, etcd_.at(kFormatKey));
}

void Blocks::step() {
    if (Clock::now() < next_step_ || !membership_.is_joined()) return;
    if (context_.gateway.ha_state() != state::HaState::active) {
        // What it claimed before it joined a pair, whose blocks have taken their place.
        if (audited_ != etcd_.version() && identity_.owner() != identity_.id() && free_strays(identity_.id(), {}))
            return;
        audited_ = etcd_.version();
        return;
    }
    const bool is_trim_due = Clock::now() >= next_trim_;
    const bool is_audit_due = audited_ != etcd_.version() || is_trim_due;
    // What is not committed yet could come back, and a commit that fails rebuilds what the ranges refer to.
    context_.transaction.commit_pending();
    const DividedRanges all = ranges();
    if (is_audit_due && audit(all)) return;
    audited_ = etcd_.version();
    if (std::ranges::any_of(all, [&](const auto& range) { return claim(*range); }) || !is_trim_due) return;
    if (std::ranges::none_of(all, [&](const auto& range) { return trim(*range); })) {
        next_trim_ = Clock::now() + kTrimInterval;
    }
}

// The store and etcd disagree after a crash, an eviction, or the loss of etcd's data.
bool Blocks::audit(const DividedRanges& ranges) {
    const std::string owner = identity_.owner();
    std::set<std::string> held;
    std::set<std::string> unlisted;
    for (const auto& range : ranges) {
        std::vector<std::string> lost;
        for (const std::string& block : range->held()) {
            held.insert(block);
            const Entry& entry = etcd_.at(block);
            if (entry ? entry["owner"] != owner : !range->offers(block)) {
                lost.push_back(block);
            } else if (!entry && unlisted.size() < kBlocksPerTransaction) {
                unlisted.insert(block);
            }
        }
        if (lost.empty()) continue;
        for (const std::string& block : lost) {
            if (range->is_idle(block)) continue;
            spdlog::error("{} is no longer this gateway's, but is in use here", block);
            ++lost_blocks_;
        }
        drop(*range, lost);
        return true;
    }
    if (unlisted.empty()) return free_strays(owner, held);
    next_step_ = Clock::time_point::max();
    etcd_.commit(claim_of(unlisted), [this](bool done) { finish(done); });
    return true;
}

bool Blocks::free_strays(const std::string& owner, const std::set<std::string>& held) {
    Transaction transaction = membership_.transaction();
    etcd_.for_each(kBlocksFolder, [&](std::string_view name, const Entry& entry) {
        if (transaction.erasures.size() == kBlocksPerTransaction || entry["owner"] != owner) return;
        const std::string block = kBlocksFolder + std::string(name);
        if (held.contains(block)) return;
        transaction.unchanged[block] = entry.revision;
        transaction.erasures.push_back(block);
    });
    if (transaction.erasures.empty()) return false;
    next_step_ = Clock::time_point::max();
    const auto erase = [this, transaction](const Error* failure) {
        if (failure != nullptr) return finish(false);
        etcd_.commit(transaction, [this](bool done) { finish(done); });
    };
    context_.transaction.replication.gate ? context_.transaction.replication.gate(erase) : erase(nullptr);
    return true;
}

bool Blocks::claim(const DividedRange& range) {
    const std::int64_t shortage = range.shortage();
    if (shortage <= 0) return false;
    const auto blocks = vacant(range, std::min(static_cast<std::size_t>(shortage), kBlocksPerTransaction));
    if (blocks.empty()) return false;
    next_step_ = Clock::time_point::max();
    etcd_.commit(claim_of(blocks), [this, blocks, name = range.name()](bool done) {
        if (!done) return finish(false);
        take(name, blocks);
    });
    return true;
}

bool Blocks::trim(DividedRange& range) {
    const bool has_surplus = range.shortage() < 0;
    for (const std::string& block : range.held()) {
        if ((!has_surplus && range.offers(block)) || !range.is_idle(block)) continue;
        drop(range, {block});
        return true;
    }
    return false;
}

// Starting at random keeps gateways that claim at the same time out of each other's way.
std::set<std::string> Blocks::vacant(const DividedRange& range, std::size_t most) const {
    const std::uint64_t count = range.block_count();
    const std::uint64_t start = std::stoull(random_hex(7), nullptr, 16);
    std::set<std::string> blocks;
    for (std::uint64_t tried = 0; tried < count && blocks.size() < most; ++tried) {
        if (std::string block = range.block_at((start + tried) % count); !etcd_.at(block))
            blocks.insert(std::move(block));
    }
    return blocks;
}

Transaction Blocks::claim_of(const std::set<std::string>& blocks) const {
    Transaction transaction = membership_.transaction();
    const Fields fields{{"owner", identity_.owner()}};
    for (const std::string& block : blocks) {
        transaction.unchanged[block] = 0;
        transaction.puts[block].fields = fields;
    }
    return transaction;
}

// Blocks that cannot be taken are strays, which the next audit frees.
void Blocks::take(const std::string& range_name, const std::set<std::string>& blocks) {
    finish(false);
    if (!membership_.is_joined()) return;
    try {
        change([&] {
            for (const auto& range : ranges()) {
                if (range->name() != range_name) continue;
                for (const std::string& block : blocks) range->hold(block);
            }
        });
    } catch (const Error& error) {
        spdlog::warn("cannot take blocks of {}: {}", range_name, error.what());
    }
}

void Blocks::drop(DividedRange& range, const std::vector<std::string>& blocks) {
    change([&] {
        for (const std::string& block : blocks) range.drop(block);
    });
}

void Blocks::change(const std::function<void()>& operation) {
    context_.transaction.run([&] { context_.gateway.context.change(operation); });
    finish(true);
}

void Blocks::finish(bool succeeded) {
    audited_ = 0;
    next_step_ = succeeded ? Clock::now() : Clock::now() + kPauseAfterLostRace;
}

bool Blocks::has_enough_blocks() const {
    return membership_.is_joined() && std::ranges::none_of(ranges(), [&](const auto& range) {
               return range->shortage() > 0 && !vacant(*range, 1).empty();
           });
}

std::vector<std::string> Blocks::troubles() const {
    std::vector<std::string> all;
    if (lost_blocks_ != 0) {
        all.push_back(fmt::format(
            "{} blocks that were in use here went to other members while this one was evicted, so their TEIDs and "
            "addresses may be in use twice; the log lists them",
            lost_blocks_));
    }
    if (!membership_.is_joined() || context_.gateway.ha_state() != state::HaState::active) return all;
    for (const auto& range : ranges()) {
        if (range->shortage() <= 0 || !vacant(*range, 1).empty()) continue;
        all.push_back(
            fmt::format("the cluster has no free block of {}; evict members that are gone for good", range->name()));
    }
    return all;
}

}  // namespace gtpgw::cluster
