#include "ctl/slow_path/held_counts.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::slow_path {

HeldCounts::HeldCounts(const std::filesystem::path& file)
    : file_(open(file.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)) {
    if (!file_) fail_errno(errno, "cannot open {}", file.string());
    records_.resize(std::filesystem::file_size(file) / sizeof(Record));
    if (read(file_.get(), records_.data(), records_.size() * sizeof(Record)) < 0)
        fail_errno(errno, "cannot read {}", file.string());
    for (std::size_t place = 0; place < records_.size(); ++place) {
        if (records_[place].packets == 0 || !places_.emplace(records_[place].session, place).second)
            free_places_.push_back(place);
    }
}

std::size_t HeldCounts::of(SessionId session) const {
    const auto found = places_.find(session);
    return found == places_.end() ? 0 : records_[found->second].packets;
}

void HeldCounts::set(SessionId session, std::size_t packets) {
    if (packets == of(session)) return;
    if (free_places_.empty()) {
        free_places_.push_back(records_.size());
        records_.emplace_back();
    }
    const auto [found, is_new] = places_.try_emplace(session, free_places_.back());
    const std::size_t place = found->second;
    if (is_new) free_places_.pop_back();
    if (packets == 0) {
        places_.erase(found);
        free_places_.push_back(place);
    }
    records_[place] = {session, static_cast<std::uint32_t>(packets)};
    // A full file system must not stop the packets. It only makes a crash's losses go uncounted.
    std::ignore = pwrite(file_.get(), &records_[place], sizeof(Record), static_cast<off_t>(place * sizeof(Record)));
}

std::vector<SessionId> HeldCounts::sessions() const {
    std::vector<SessionId> all;
    all.reserve(places_.size());
    for (const auto& known : places_) all.push_back(known.first);
    return all;
}

}  // namespace gtpgw::slow_path
