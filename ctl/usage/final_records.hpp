// The store's queue of final usage records.
#pragma once

#include <gtpgw/usage.hpp>

#include "ctl/core/usage_recorder.hpp"
#include "ctl/store/store.hpp"

namespace gtpgw::usage {

/// A record that names the session and the cause, ends now, and has no usage yet.
[[nodiscard]] UsageRecord start_record(const Session& session, core::EndCause cause);
[[nodiscard]] std::string cause_name(core::EndCause cause);
[[nodiscard]] bool has_usage(const UsageRecord& record);

[[nodiscard]] std::string encode_record(const UsageRecord& record);
[[nodiscard]] UsageRecord decode_record(std::string_view encoded);

/// It keeps nothing in memory, so it is right after a rollback and on a standby.
class FinalRecords {
public:
    explicit FinalRecords(store::Store& store) : store_(store) {}

    /// Gives the record the next number. Once `limit` records are kept, the oldest makes way.
    void add(const UsageRecord& record, std::uint64_t limit);
    /// Visits the records from number `first` on, until `visit` returns false.
    void scan(std::uint64_t first, const std::function<bool(UsageRecord&&)>& visit) const;
    /// Erases the oldest records up to number `through`, but at most `most`. Returns whether that was all of them.
    bool erase(std::uint64_t through, std::uint64_t most);
    /// For `gtpctl status`, from four fifths of the limit on.
    [[nodiscard]] std::optional<std::string> warning(std::uint64_t limit) const;

private:
    store::Store& store_;
};

}  // namespace gtpgw::usage
