// A configuration while its sources are being read.
#pragma once

#include "ctl/config/configuration.hpp"
#include "ctl/wire/text_field.hpp"

namespace gtpgw::config {

struct AttachOptions : Attachment {
    std::string from;
};

/// The options of `gtpctl attach`, which are also the keys of [attach].
const std::vector<wire::TextField<AttachOptions>>& attach_fields();
const std::vector<wire::TextField<NetworkOptions>>& network_fields();

/// Ignores letter case and hyphens, and accepts the plural.
bool is_key(std::string_view given, std::string_view name);

template <typename Options>
struct Table {
    Options value;
    Origin origin;
    bool has_wrong_key = false;
};

/// It goes on after a mistake, so that one run shows them all. Values are text, as on the command line.
class Draft {
public:
    explicit Draft(Origin whole) : whole_(std::move(whole)) {}

    /// Runs a step, and notes an Error that it throws.
    void attempt(const Origin& origin, const std::function<void()>& step);

    /// These two begin the table if need be.
    Table<AttachOptions>& attach_table(const Origin& origin);
    Table<NetworkOptions>& network_table(const std::string& name, const Origin& origin);

    /// These three return the key in its proper spelling, or throw.
    std::string set_attach(std::string_view key, const std::string& text, const Origin& origin);
    std::string set_network(const std::string& name, std::string_view key, const std::string& text,
                            const Origin& origin);
    std::string set_setting(std::string key, std::string text, const Origin& origin);
    void reserve(Reservation reservation, const Origin& origin);

    /// Throws `invalid`, with a line of text for each mistake.
    Configuration finish() &&;

    std::optional<Table<AttachOptions>> attachment;
    std::vector<Table<NetworkOptions>> networks;
    std::map<std::string, Declared<std::string>> settings;
    std::vector<std::string> notes;

private:
    void check_core_sides(const Configuration& configuration);

    Origin whole_;
    std::vector<Declared<Reservation>> reservations_;
    std::map<std::pair<std::string, IpPrefix>, std::string> reserved_;
    std::multimap<Origin, std::string> mistakes_;
};

}  // namespace gtpgw::config
