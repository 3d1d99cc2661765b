// A gateway's configuration, read and checked. docs/reference/configuration.md describes it.
#pragma once

#include <filesystem>
#include <functional>
#include <map>

#include <gtpgw/status.hpp>

namespace gtpgw::config {

/// Where a value was given: a line of a file, an environment variable or an option.
struct Origin {
    std::string source;
    std::uint32_t line = 0;

    /// Runs a step, and puts the origin in front of the message of an Error that it throws.
    void blame(const std::function<void()>& step) const;
    auto operator<=>(const Origin&) const = default;
};

template <typename Value>
struct Declared {
    Value value;
    Origin origin;
};

struct Configuration {
    Origin whole;  ///< For a mistake that is in no one place.
    /// A size that is left out is 0.
    std::optional<Declared<Attachment>> attachment;
    /// Normalised. Only `default` may lack a core side, and then has the attachment's.
    std::vector<Declared<Network>> networks;
    std::vector<Declared<Reservation>> reservations;
    std::map<std::string, Declared<std::string>> settings;
    /// What could not be carried over from another user plane's file.
    std::vector<std::string> notes;
};

/// Reads the file, if there is one, and then the environment, which overrides it. It makes every check that needs no
/// gateway, and throws `invalid` with a line of text for each mistake.
Configuration read_configuration(const std::filesystem::path& file);
/// Whether any environment variable is a part of the configuration.
bool has_environment();

}  // namespace gtpgw::config
