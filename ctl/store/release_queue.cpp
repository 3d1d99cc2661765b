#include "ctl/store/release_queue.hpp"

namespace gtpgw::store {
namespace {

constexpr unsigned kSequenceBits = 44;

}  // namespace

ReleaseQueue::ReleaseQueue(Transaction& store, Kind kind, std::uint64_t section)
    : store_(store), kind_(kind), first_key_(section << kSequenceBits) {}

void ReleaseQueue::restore() {
    by_age_.clear();
    keys_.clear();
    store_.scan(kind_, first_key_, [&](std::uint64_t key, std::string_view body) {
        if (key >> kSequenceBits != first_key_ >> kSequenceBits) return false;
        const auto released = decoded<NumberRecord>(body);
        if (contains(released.value)) fail_damaged("a number was released twice");
        insert(key, released);
        return true;
    });
}

std::optional<NumberRecord> ReleaseQueue::oldest() const {
    if (by_age_.empty()) return std::nullopt;
    return by_age_.begin()->second;
}

void ReleaseQueue::push(const NumberRecord& released) {
    erase(released.value, released.value);
    const std::uint64_t key = by_age_.empty() ? first_key_ : by_age_.rbegin()->first + 1;
    store_.put(kind_, key, encoded(released));
    insert(key, released);
    store_.on_rollback([this, key] { keys_.erase(by_age_.extract(key).mapped().value); });
}

void ReleaseQueue::insert(std::uint64_t key, const NumberRecord& released) {
    by_age_.emplace(key, released);
    keys_.emplace(released.value, key);
}

void ReleaseQueue::erase(std::uint64_t first, std::uint64_t last) {
    for (auto next = keys_.lower_bound(first); next != keys_.end() && next->first <= last;) next = remove(next);
}

void ReleaseQueue::erase_if(const std::function<bool(std::uint64_t)>& condition) {
    for (auto next = keys_.begin(); next != keys_.end();)
        next = condition(next->first) ? remove(next) : std::next(next);
}

ReleaseQueue::Keys::iterator ReleaseQueue::remove(Keys::iterator position) {
    const std::uint64_t key = position->second;
    store_.erase(kind_, key);
    store_.on_rollback([this, key, released = by_age_.extract(key).mapped()] { insert(key, released); });
    return keys_.erase(position);
}

}  // namespace gtpgw::store
