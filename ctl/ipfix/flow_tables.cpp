#include "ctl/ipfix/flow_tables.hpp"

#include <bpf/bpf.h>

#include "ctl/wire/fail.hpp"

namespace gtpgw::ipfix {

FlowTables::FlowTables(tables::Datapath& datapath) : datapath_(datapath) {
    constexpr loader::InnerShape kShape{BPF_MAP_TYPE_HASH, BPF_F_NO_PREALLOC, sizeof(gtpgw_flow_key),
                                        sizeof(gtpgw_flow), GTPGW_MAX_FLOWS};
    for (std::uint32_t index = 0; index < tables_.size(); ++index) {
        tables_.at(index) = loader::open_inner_map(datapath.map("flows"), index);
        if (!tables_.at(index)) tables_.at(index) = loader::add_inner_map(datapath.map("flows"), index, kShape);
    }
    if (datapath.state().flow_table == 0) datapath.forwarding().set_flow_table(1);
}

void FlowTables::remove(tables::Datapath& datapath) {
    datapath.forwarding().set_flow_table(0);
    for (const std::uint32_t index : {0, 1}) {
        if (loader::open_inner_map(datapath.map("flows"), index)) loader::map_erase(datapath.map("flows"), &index);
    }
}

void FlowTables::swap() {
    datapath_.forwarding().set_flow_table(datapath_.state().flow_table == 1 ? 2 : 1);
}

bool FlowTables::take_some(const Visitor& visit) {
    std::uint32_t count = 512;
    std::vector<gtpgw_flow_key> keys(count);
    std::vector<gtpgw_flow> flows(count);
    const Descriptor& idle = tables_.at(datapath_.state().flow_table == 1 ? 1 : 0);
    const bool has_more = bpf_map_lookup_and_delete_batch(idle.get(), &next_bucket_, &next_bucket_, keys.data(),
                                                          flows.data(), &count, nullptr) == 0;
    if (!has_more && errno != ENOENT) fail_errno(errno, "cannot read the table of flows");
    if (!has_more) next_bucket_ = 0;
    for (std::uint32_t index = 0; index < count; ++index) visit(keys[index], flows[index]);
    return has_more;
}

}  // namespace gtpgw::ipfix
