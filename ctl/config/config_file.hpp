// The configuration file, read and checked. docs/reference/configuration.md describes it.
#pragma once

#include <filesystem>
#include <functional>
#include <map>

#include <gtpgw/status.hpp>

namespace gtpgw::config {

template <typename Value>
struct Declared {
    Value value;
    std::uint32_t line = 0;
};

struct ConfigFile {
    std::string name;
    /// A size that the file leaves out is 0.
    std::optional<Declared<Attachment>> attachment;
    /// Normalised. Only `default` may lack a core side, and then has the attachment's.
    std::vector<Declared<Network>> networks;
    std::vector<Declared<Reservation>> reservations;
    std::map<std::string, Declared<std::string>> settings;

    /// Runs a step, and puts the file and line in front of the message of an Error that it throws.
    void at_line(std::uint32_t line, const std::function<void()>& step) const;
};

/// Makes every check that needs no gateway. Throws `invalid`, with a line of text for each mistake.
ConfigFile read_config_file(const std::filesystem::path& path);

}  // namespace gtpgw::config
