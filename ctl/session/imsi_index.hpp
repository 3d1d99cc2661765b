// Finds a subscriber's sessions without reading all of them.
#pragma once

#include <absl/container/btree_set.h>

#include <gtpgw/session.hpp>

namespace gtpgw::session {

/// It keeps only a hash of each IMSI beside the session's id, so a session takes eight bytes.
class ImsiIndex {
public:
    void add(const Session& session) {
        if (!session.imsi.empty()) items_.emplace(hash_of(session.imsi), session.id);
    }
    void remove(const Session& session) {
        if (!session.imsi.empty()) items_.erase({hash_of(session.imsi), session.id});
    }
    void clear() { items_.clear(); }

    /// The subscriber's sessions, and now and then another's.
    [[nodiscard]] std::vector<SessionId> candidates(const std::string& imsi) const {
        std::vector<SessionId> ids;
        const std::uint32_t hash = hash_of(imsi);
        for (auto item = items_.lower_bound({hash, 0}); item != items_.end() && item->first == hash; ++item)
            ids.push_back(item->second);
        return ids;
    }

private:
    static std::uint32_t hash_of(const std::string& imsi) {
        return static_cast<std::uint32_t>(std::hash<std::string>()(imsi));
    }

    absl::btree_set<std::pair<std::uint32_t, SessionId>> items_;
};

}  // namespace gtpgw::session
