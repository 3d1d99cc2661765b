#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

Row path_row(const PathStatus& path) {
    return {cell(path.local),          cell(path.peer),
            wire::name_of(path.state), path.mtu == 0 ? "" : cell(path.mtu),
            cell(path.tunnels),        path.interface,
            cell(path.next_hop),       path.next_hop_mac ? wire::to_hex(*path.next_hop_mac, ":") : ""};
}

void run_path_list(const Invocation& invocation) {
    print_list(invocation.json, {"LOCAL", "PEER", "STATE", "MTU", "TUNNELS", "INTERFACE", "NEXT-HOP", "MAC"}, path_row,
               invocation.connect().paths());
}

}  // namespace

Commands path_commands() {
    return noun_with_verbs("path", "Show the paths to peers",
                           {{"list", "List the paths, with echo state, MTU and next hop", run_path_list}});
}

}  // namespace gtpgw::cli
