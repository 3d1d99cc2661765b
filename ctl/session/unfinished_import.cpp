#include "ctl/session/unfinished_import.hpp"

#include "ctl/store/records.hpp"

namespace gtpgw::session {

void UnfinishedImport::restore() {
    const bool was_under_way = is_under_way_;
    const std::uint64_t added = count_;
    ignore();
    store_.scan(store::Kind::unfinished_import, 0, [&](std::uint64_t first, std::string_view body) {
        const std::uint64_t last = store::decoded<store::NumberRecord>(body).value;
        if (first == 0 || first > last || last > UINT32_MAX) store::fail_damaged("an import has bad session ids");
        runs_[static_cast<SessionId>(first)] = {static_cast<SessionId>(last), static_cast<SessionId>(last)};
        count_ += last - first + 1;
        return true;
    });
    is_under_way_ = was_under_way && count_ == added;
}

void UnfinishedImport::ignore() {
    runs_.clear();
    count_ = 0;
    is_under_way_ = false;
}

bool UnfinishedImport::is_in_store() const {
    bool found = false;
    store_.scan(store::Kind::unfinished_import, 0, [&](std::uint64_t /*first*/, std::string_view /*body*/) {
        found = true;
        return false;
    });
    return found;
}

void UnfinishedImport::add(SessionId id) {
    const auto after = runs_.upper_bound(id);
    const bool goes_on = after != runs_.begin() && std::prev(after)->second.last == id - 1;
    (goes_on ? std::prev(after)->second : runs_[id]).last = id;
    ++count_;
}

void UnfinishedImport::flush() {
    for (auto& [first, run] : runs_) {
        if (run.stored_last == run.last) continue;
        store_.put(store::Kind::unfinished_import, first, store::encoded(store::NumberRecord{.value = run.last}));
        run.stored_last = run.last;
    }
}

void UnfinishedImport::finish() {
    for (const auto& [first, run] : runs_) {
        if (run.stored_last != 0) store_.erase(store::Kind::unfinished_import, first);
    }
    ignore();
}

void UnfinishedImport::erase_abandoned() {
    if (!has_abandoned()) return;
    for (const auto& [first, run] : runs_) {
        for (std::uint64_t id = first; id <= run.last; ++id) store_.erase(store::Kind::session, id);
    }
    finish();
}

bool UnfinishedImport::contains(SessionId id) const {
    const auto after = runs_.upper_bound(id);
    return after != runs_.begin() && id <= std::prev(after)->second.last;
}

}  // namespace gtpgw::session
