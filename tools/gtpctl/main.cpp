#include "tools/gtpctl/command_line.hpp"
#include "tools/gtpctl/output.hpp"

int main(int argc, char** argv) {
    using namespace gtpgw::cli;
    try {
        Commands commands;
        for (const auto noun : {
                 attach_commands, status_commands,     network_commands,  session_commands,    rules_commands,
                 app_commands,    predefined_commands, explain_commands,  usage_commands,      nat_commands,
                 drain_commands,  relay_commands,      gtp_link_commands, gtp_tunnel_commands, path_commands,
                 config_commands, cluster_commands,    install_commands,  fteid_commands,
             }) {
            std::ranges::move(noun(), std::back_inserter(commands));
        }
        run_command_line(commands, argc, argv);
        flush_output();
        return 0;
    } catch (const UsageError& error) {
        complain(error.what());
        return 2;
    } catch (const std::exception& error) {
        complain(error.what());
        return 1;
    }
}
