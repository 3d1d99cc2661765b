#include "ctl/session/import.hpp"

#include "ctl/session/sessions.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::session {
namespace {

constexpr store::Kind kRunKind = store::Kind::unfinished_import;
constexpr int kSessionsAbandonedAtOnce = 4096;

}  // namespace

void Import::begin() {
    while (abandon_some()) {
    }
    context_.change([&] {
        first_abandoned_ = UINT64_MAX;
        is_under_way_ = true;
    });
}

void Import::add(const SessionOptions& options) {
    context_.change([&] {
        check_is_under_way();
        const SessionId id = sessions_.add(options).id;
        note(id);
        context_.store.on_rollback([this, id] { forget(id); });
    });
}

void Import::finish() {
    context_.change([&] {
        check_is_under_way();
        for (const auto& [first, last] : runs_) context_.store.erase(kRunKind, first);
        context_.store.remember(runs_);
        context_.store.remember(pending_count_);
        context_.store.remember(first_abandoned_);
        ignore();
    });
}

bool Import::abandon_some() {
    return context_.store.apply([&] {
        is_under_way_ = false;
        for (int count = 0; count < kSessionsAbandonedAtOnce && pending_count_ != 0; ++count) {
            const auto below = static_cast<SessionId>(std::min<std::uint64_t>(first_abandoned_ - 1, UINT32_MAX));
            const Session session = sessions_.get(std::min(below, std::prev(runs_.upper_bound(below))->second));
            first_abandoned_ = session.id;
            --pending_count_;
            sessions_.withdraw(session);
        }
        return pending_count_ != 0;
    });
}

void Import::erase_abandoned() {
    context_.store.apply([&] {
        if (!has_abandoned()) return;
        context_.store.remember(runs_);
        has_unstored_runs_ = true;
        while (has_abandoned()) {
            auto& [first, last] = *runs_.rbegin();
            context_.store.erase(store::Kind::session, last);
            if (last-- != first) continue;
            context_.store.erase(kRunKind, first);
            runs_.erase(std::prev(runs_.end()));
        }
    });
}

void Import::flush() {
    if (!std::exchange(has_unstored_runs_, false)) return;
    for (const auto& [first, last] : runs_)
        context_.store.put(kRunKind, first, store::encoded(store::NumberRecord{.value = last}));
}

void Import::restore() {
    const bool was_under_way = is_under_way_;
    const std::uint64_t added = pending_count_;
    ignore();
    std::uint64_t stored = 0;
    context_.store.scan(kRunKind, 0, [&](std::uint64_t first, std::string_view body) {
        const std::uint64_t last = store::decoded<store::NumberRecord>(body).value;
        if (first == 0 || first > last || last > UINT32_MAX) store::fail_damaged("an import has bad session ids");
        runs_[static_cast<SessionId>(first)] = static_cast<SessionId>(last);
        stored += last - first + 1;
        return true;
    });
    if (!was_under_way || stored != added) return;
    is_under_way_ = true;
    pending_count_ = stored;
    first_abandoned_ = UINT64_MAX;
}

void Import::ignore() {
    runs_.clear();
    first_abandoned_ = pending_count_ = 0;
    is_under_way_ = has_unstored_runs_ = false;
}

bool Import::is_in_store() const {
    bool found = false;
    context_.store.scan(kRunKind, 0, [&](std::uint64_t /*first*/, std::string_view /*body*/) {
        found = true;
        return false;
    });
    return found;
}

void Import::check_is_under_way() const {
    if (is_under_way_) return;
    fail(ErrorCode::unavailable,
         "the import was undone, because the gateway was attached anew, changed its role or could not use its store; "
         "run it again");
}

void Import::note(SessionId id) {
    const auto after = runs_.upper_bound(id);
    const bool goes_on = after != runs_.begin() && std::prev(after)->second == id - 1;
    (goes_on ? std::prev(after)->second : runs_[id]) = id;
    ++pending_count_;
    has_unstored_runs_ = true;
}

// The id is the one that was noted last, and so ends its run.
void Import::forget(SessionId id) {
    const auto run = std::prev(runs_.upper_bound(id));
    if (run->second-- == run->first) runs_.erase(run);
    --pending_count_;
    is_under_way_ = has_unstored_runs_ = false;
}

bool Import::contains(SessionId id) const {
    const auto after = runs_.upper_bound(id);
    return after != runs_.begin() && id <= std::prev(after)->second;
}

}  // namespace gtpgw::session
