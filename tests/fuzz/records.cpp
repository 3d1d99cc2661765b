// The bodies of stored records.
#include "ctl/store/records.hpp"

#include "ctl/core/validate.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace gtpgw::fuzz {
namespace {

template <typename Record>
std::optional<Record> check_record(std::string_view body) {
    auto record = unless_refused([&] { return store::decoded<Record>(body); });
    if (record) {
        const std::string stored = store::encoded(*record);
        require(store::encoded(store::decoded<Record>(stored)) == stored, "a record survives storing");
    }
    return record;
}

template <typename Record>
void check_normal_form(std::string_view body) {
    auto record = check_record<Record>(body);
    const auto normalised = [](Record value) {
        core::normalise(value);
        return value;
    };
    if (record) record = unless_refused([&] { return normalised(*record); });
    require(!record || normalised(*record) == *record, "what was accepted is accepted again, unchanged");
}

}  // namespace

void run(Input input) {
    const std::string_view body = wire::chars_of(input);
    check_normal_form<Session>(body);
    check_normal_form<Network>(body);
    check_record<Reservation>(body);
    check_record<store::StoredAttachment>(body);
    check_record<store::NumberRecord>(body);
    check_record<store::SettingsRecord>(body);
}

}  // namespace gtpgw::fuzz
