#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace gtpgw::api {

/// What a state::Instance that is a process of its own can do besides.
class Upgradable {
public:
    virtual ~Upgradable() = default;

    /// Soon after, leaving time to send the answer, the process runs this gtpctl in place of its own.
    virtual void hand_over(const std::filesystem::path& executable) = 0;
    /// Attaches as the store says, with these sizes in place of the stored ones.
    virtual void resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) = 0;
};

}  // namespace gtpgw::api
