#include <unistd.h>

#include "ctl/api/csv.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

void print_csv_row(const Row& cells) {
    std::string line;
    for (const std::string& text : cells) {
        api::append_csv_cell(line, text);
        line += ',';
    }
    line.pop_back();
    print_line(line);
}

Row usage_row(const UsageRecord& record) {
    return {cell(record.number),
            cell(record.session),
            record.network,
            record.imsi,
            fmt::format("{}", fmt::join(record.ue, " ")),
            record.owner,
            record.started ? wire::time_text(*record.started) : "",
            wire::time_text(record.ended),
            record.cause,
            cell(record.uplink.packets),
            cell(record.uplink.bytes),
            cell(record.downlink.packets),
            cell(record.downlink.bytes)};
}

/// Returns the number of the last record, or 0 if there is none.
std::uint64_t print_usage(Client& client, bool json) {
    if (!json) {
        print_csv_row({"number", "session", "network", "imsi", "ue", "owner", "started", "ended", "cause",
                       "uplink_packets", "uplink_bytes", "downlink_packets", "downlink_bytes"});
    }
    JsonArray array;
    std::uint64_t last = 0;
    client.for_each_usage([&](const UsageRecord& record) {
        json ? array.add(client::json_text(record)) : print_csv_row(usage_row(record));
        last = record.number;
    });
    if (json) array.finish();
    return last;
}

void run_usage(const Invocation& invocation) {
    const auto through = invocation.optional("--delete-through", wire::parse_number<std::uint64_t>);
    const bool collects = invocation.has("--collect");
    if (through && collects) throw UsageError("give either --collect or --delete-through");
    Client client = invocation.connect();
    if (through) return client.delete_usage(*through);

    const std::uint64_t last = print_usage(client, invocation.json);
    if (!collects) return;
    flush_output();
    // A pipe or a terminal has nothing to synchronise, and says so with EINVAL.
    if (fsync(STDOUT_FILENO) != 0 && errno != EINVAL) fail_errno(errno, "cannot write the records, so they are kept");
    client.delete_usage(last);
}

}  // namespace

Commands usage_commands() {
    return {{"usage",
             "Print, as CSV, the usage of ended sessions that no control plane has been told of",
             run_usage,
             {{"--collect", Takes::nothing, "", "Delete the records once they are printed"},
              {"--delete-through", Takes::value, "NUMBER", "Print nothing, and delete the records up to this one"}}}};
}

}  // namespace gtpgw::cli
