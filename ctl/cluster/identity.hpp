#pragma once

#include "ctl/cluster/context.hpp"

namespace gtpgw::cluster {

/// This many bytes of the kernel's randomness, in hex.
std::string random_hex(std::size_t bytes);

/// What a gateway remembers of itself. It goes with the store, so one that has lost its store is a new member, and
/// cannot mistake the blocks or the role of its former self for its own.
class Identity {
public:
    struct Role {
        std::string pair;  ///< Empty until it has had a role in one.
        bool is_active = false;
        std::uint64_t epoch = 0;

        bool operator==(const Role&) const = default;
    };

    explicit Identity(const Context& context);

    /// Makes and stores an id, unless it has one.
    void establish();
    [[nodiscard]] const std::string& id() const { return id_; }
    /// In whose name it holds blocks: its own id, or in a pair that of the first active gateway.
    [[nodiscard]] std::string owner() const;

    [[nodiscard]] const Role& role() const { return role_; }
    void set_role(const Role& role);
    /// The epoch in which it was last active, until the gateway that followed it has all its usage; otherwise 0.
    [[nodiscard]] std::uint64_t usage_epoch() const { return usage_epoch_; }
    void clear_usage_epoch();

private:
    void save(const std::string& id, const Role& role, std::uint64_t usage_epoch) const;

    const Context& context_;
    std::string id_;
    Role role_;
    std::uint64_t usage_epoch_ = 0;
};

}  // namespace gtpgw::cluster
