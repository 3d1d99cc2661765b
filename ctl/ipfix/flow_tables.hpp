// The two tables of flows in the maps. The programs count in one while the other is emptied.
#pragma once

#include <array>

#include <gtpgw/departure_layout.h>

#include "ctl/tables/datapath.hpp"

namespace gtpgw::ipfix {

class FlowTables {
public:
    using Visitor = std::function<void(const gtpgw_flow_key&, const gtpgw_flow&)>;

    /// Adopts the tables or makes them, and has the programs count.
    explicit FlowTables(tables::Datapath& datapath);
    /// Has the programs stop counting, and frees the tables.
    static void remove(tables::Datapath& datapath);

    /// Has the programs count in the other table. Wait for a grace period before the next take_some().
    void swap();
    /// Takes a slice out of the table that is not in use. Returns whether more is left.
    bool take_some(const Visitor& visit);

private:
    tables::Datapath& datapath_;
    std::array<Descriptor, 2> tables_;
    std::uint32_t next_bucket_ = 0;
};

}  // namespace gtpgw::ipfix
