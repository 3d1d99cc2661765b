// What the gateway knows by name, and sessions refer to: applications and predefined rules. They live in the store
// alone.
#pragma once

#include "ctl/core/context.hpp"
#include "ctl/rules/rules.hpp"

namespace gtpgw::rules {

inline constexpr std::size_t kMaxPredefinedRules = 1024;

/// A packet flow description. A packet has to match one of its flows, if it has any, and likewise one of its domains.
struct Pfd {
    std::vector<std::string> flows;    ///< As wire::pfcp::parse_flow() takes them.
    std::vector<std::string> domains;  ///< A name, or `*.` and a name for its whole domain.

    bool operator==(const Pfd&) const = default;
};

/// A packet belongs to it if any of its PFDs matches. It exists for as long as it has one.
struct Application {
    std::string name;
    std::vector<Pfd> own;          ///< The operator's.
    std::vector<Pfd> provisioned;  ///< The control planes'.

    bool operator==(const Application&) const = default;
};

/// A PDR that activates it gets a copy, which later changes leave alone.
struct PredefinedRule {
    std::string name;
    std::vector<std::string> flows;
    std::optional<std::string> application;
    bool drops = false;
    std::uint64_t uplink_bits_per_second = 0;  ///< 0 for no limit.
    std::uint64_t downlink_bits_per_second = 0;
    std::optional<Steering> steering;
};

/// A change that is refused throws Error, and leaves nothing behind.
class Catalogue {
public:
    explicit Catalogue(const core::Context& context) : context_(context) {}

    /// In the order of their names, like the predefined rules.
    [[nodiscard]] std::vector<Application> applications() const;
    /// It has only its name if there is none.
    [[nodiscard]] Application application(std::string_view name) const;
    [[nodiscard]] bool has_application(std::string_view name) const;
    /// Throws `not_found` unless it has.
    void require_application(std::string_view name) const;
    /// Replaces the applications of these names, all or none.
    void put(std::span<const Application> changed) const;

    [[nodiscard]] std::vector<PredefinedRule> predefined_rules() const;
    [[nodiscard]] std::optional<PredefinedRule> predefined_rule(std::string_view name) const;
    void put(const PredefinedRule& rule) const;
    void remove_predefined_rule(std::string_view name) const;

private:
    const core::Context& context_;
};

}  // namespace gtpgw::rules
