// The slots of the map `paths`.
#pragma once

#include <deque>
#include <map>
#include <set>

#include "ctl/tables/prefix_table.hpp"
#include "loader/grace.hpp"

namespace gtpgw::tables {

/// The methods mean what those of core::Tables do.
class PathTable {
public:
    PathTable(std::span<gtpgw_path> slots, PrefixTable& prefixes, loader::Grace& grace);

    std::uint16_t open(const IpAddress& local, const IpAddress& peer);
    void close(std::uint16_t path);
    void begin_sweep();
    void end_sweep();

private:
    struct Vacancy {
        std::uint16_t path;
        loader::Grace::Ticket ticket;  ///< Packets may read the slot until it passes.
    };

    std::span<gtpgw_path> slots_;
    PrefixTable& prefixes_;
    loader::Grace& grace_;
    std::map<std::pair<IpAddress, IpAddress>, std::uint16_t> open_;
    std::deque<Vacancy> vacant_;
    std::set<std::uint16_t> stale_;
};

}  // namespace gtpgw::tables
