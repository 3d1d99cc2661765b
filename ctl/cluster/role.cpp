#include "ctl/cluster/role.hpp"

namespace gtpgw::cluster {

void PairContext::write(Fields changes, const std::vector<std::string>& unchanged) {
    static constexpr std::chrono::milliseconds kPauseAfterFailure{50};
    Transaction transaction = membership.transaction();
    transaction.unchanged[key] = record().revision;
    for (const std::string& other : unchanged) transaction.unchanged[other] = etcd.at(other).revision;
    changes.insert(record().fields.begin(), record().fields.end());
    transaction.puts[key].fields = std::move(changes);
    is_writing = true;
    etcd.commit(transaction, [this](bool done) {
        is_writing = false;
        if (!done) write_at = Clock::now() + kPauseAfterFailure;
    });
}

void PairContext::appoint(const std::string& active, Fields changes, const std::vector<std::string>& unchanged) {
    changes.insert({{"active", active},
                    {"epoch", std::to_string(std::max(epoch(), identity.role().epoch) + 1)},
                    {"owner", identity.owner()},
                    {"secret", random_hex(32)},
                    {"standby", ""},
                    {"leaving", ""}});
    write(std::move(changes), unchanged);
}

}  // namespace gtpgw::cluster
