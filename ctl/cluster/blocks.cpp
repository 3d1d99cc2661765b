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
    context.gateway.resources().roaming.set_witness([this](Teid teid) {
        const Entry& block = etcd_.at(teid_block_key(teid, etcd_.at(kFormatKey)));
        return block && block["owner"] != identity_.owner();
    });
}

Blocks::~Blocks() {
    context_.gateway.resources().roaming.set_witness({});
}

Stocks Blocks::stocks() const {
    return stocks_of(context_, etcd_.at(kFormatKey));
}

void Blocks::step() {
    if (Clock::now() < next_step_ || !membership_.is_joined()) return;
    if (context_.gateway.duty() != state::Duty::active) {
        // What it claimed before it joined a pair, whose blocks have taken their place.
        if (audited_ != etcd_.version() && identity_.owner() != identity_.id() && free_strays(identity_.id(), {}))
            return;
        audited_ = etcd_.version();
        return;
    }
    const bool is_trim_due = Clock::now() >= next_trim_;
    const bool is_audit_due = audited_ != etcd_.version() || is_trim_due;
    // What is not committed yet could come back, and a commit that fails rebuilds what the stocks refer to.
    context_.instance.transact([] {});
    const Stocks all = stocks();
    if (is_audit_due && audit(all)) return;
    audited_ = etcd_.version();
    if (std::ranges::any_of(all, [&](const auto& stock) { return claim(*stock); }) || !is_trim_due) return;
    if (std::ranges::none_of(all, [&](const auto& stock) { return trim(*stock); })) {
        next_trim_ = Clock::now() + kTrimInterval;
    }
}

// The store and etcd disagree after a crash, an eviction, or the loss of etcd's data.
bool Blocks::audit(const Stocks& stocks) {
    const std::string owner = identity_.owner();
    std::set<std::string> held;
    std::set<std::string> unlisted;
    for (const auto& stock : stocks) {
        std::vector<std::string> lost;
        for (const std::string& block : stock->held()) {
            held.insert(block);
            const Entry& entry = etcd_.at(block);
            if (entry ? entry["owner"] != owner : !stock->offers(block)) {
                lost.push_back(block);
            } else if (!entry && unlisted.size() < kBlocksPerTransaction) {
                unlisted.insert(block);
            }
        }
        if (lost.empty()) continue;
        for (const std::string& block : lost) {
            if (stock->is_idle(block)) continue;
            spdlog::error("{} is no longer this gateway's, but is in use here", block);
            ++lost_blocks_;
        }
        drop(*stock, lost);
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
    context_.tap.gate ? context_.tap.gate(erase) : erase(nullptr);
    return true;
}

bool Blocks::claim(const Stock& stock) {
    const std::int64_t shortage = stock.shortage();
    if (shortage <= 0) return false;
    const auto blocks = vacant(stock, std::min(static_cast<std::size_t>(shortage), kBlocksPerTransaction));
    if (blocks.empty()) return false;
    next_step_ = Clock::time_point::max();
    etcd_.commit(claim_of(blocks), [this, blocks, name = stock.name()](bool done) {
        if (!done) return finish(false);
        take(name, blocks);
    });
    return true;
}

bool Blocks::trim(Stock& stock) {
    const bool has_surplus = stock.shortage() < 0;
    for (const std::string& block : stock.held()) {
        if ((!has_surplus && stock.offers(block)) || !stock.is_idle(block)) continue;
        drop(stock, {block});
        return true;
    }
    return false;
}

// Starting at random keeps gateways that claim at the same time out of each other's way.
std::set<std::string> Blocks::vacant(const Stock& stock, std::size_t most) const {
    const std::uint64_t count = stock.block_count();
    const std::uint64_t start = std::stoull(random_hex(7), nullptr, 16);
    std::set<std::string> blocks;
    for (std::uint64_t tried = 0; tried < count && blocks.size() < most; ++tried) {
        if (std::string block = stock.block_at((start + tried) % count); !etcd_.at(block))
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
void Blocks::take(const std::string& stock_name, const std::set<std::string>& blocks) {
    finish(false);
    if (!membership_.is_joined()) return;
    try {
        change([&] {
            for (const auto& stock : stocks()) {
                if (stock->name() != stock_name) continue;
                for (const std::string& block : blocks) stock->hold(block);
            }
        });
    } catch (const Error& error) {
        spdlog::warn("cannot take blocks of {}: {}", stock_name, error.what());
    }
}

void Blocks::drop(Stock& stock, const std::vector<std::string>& blocks) {
    change([&] {
        for (const std::string& block : blocks) stock.drop(block);
    });
}

void Blocks::change(const std::function<void()>& operation) {
    context_.instance.transact(
        [&] { context_.gateway.change_resources([&](session::Resources& /*resources*/) { operation(); }); });
    finish(true);
}

void Blocks::finish(bool succeeded) {
    audited_ = 0;
    next_step_ = succeeded ? Clock::now() : Clock::now() + kPauseAfterLostRace;
}

bool Blocks::is_stocked() const {
    return membership_.is_joined() && std::ranges::none_of(stocks(), [&](const auto& stock) {
               return stock->shortage() > 0 && !vacant(*stock, 1).empty();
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
    if (!membership_.is_joined() || context_.gateway.duty() != state::Duty::active) return all;
    for (const auto& stock : stocks()) {
        if (stock->shortage() <= 0 || !vacant(*stock, 1).empty()) continue;
        all.push_back(
            fmt::format("the cluster has no free block of {}; evict members that are gone for good", stock->name()));
    }
    return all;
}

}  // namespace gtpgw::cluster
