// nat: which subscriber has, or had, which public ports.
#include <ctime>

#include "ctl/settings/listen_address.hpp"
#include "tools/gtpctl/command.hpp"
#include "tools/gtpctl/output.hpp"

namespace gtpgw::cli {
namespace {

[[noreturn]] void refuse_time(std::string_view text) {
    fail(ErrorCode::invalid,
         "{} is not a time; write it as 2030-01-31T12:00:00Z, with an offset such as +01:00 in place of the Z, or as "
         "seconds since 1970",
         wire::quote(text));
}

/// RFC 3339, or seconds since 1970. A time without a zone is refused, since a wrong guess names the wrong subscriber.
Timestamp parse_moment(std::string_view given) {
    std::string text(given.substr(given.starts_with('@') ? 1 : 0));
    const bool is_number = text.find_first_not_of("0123456789.") == std::string::npos;
    std::chrono::milliseconds fraction{0};
    if (const std::size_t dot = text.find('.'); dot != std::string::npos) {
        const std::size_t digits = std::min(text.find_first_not_of("0123456789", dot + 1), text.size()) - dot - 1;
        fraction = std::chrono::milliseconds(std::stoi((text.substr(dot + 1, digits) + "000").substr(0, 3)));
        text.erase(dot, digits + 1);
    }
    if (is_number) return Timestamp(std::chrono::seconds(wire::parse_number<std::uint32_t>(text))) + fraction;

    std::ranges::replace(text, 'T', ' ');
    std::tm parts{};
    const char* const end = strptime(text.c_str(), "%Y-%m-%d %H:%M:%S %z", &parts);
    if (end == nullptr || *end != '\0' || parts.tm_year < 1970 - 1900 || parts.tm_year > 2200 - 1900)
        refuse_time(given);
    const std::chrono::seconds offset(parts.tm_gmtoff);
    return Timestamp(std::chrono::seconds(timegm(&parts)) - offset) + fraction;
}

Row block_heading() {
    return {"ADDRESS", "PORTS", "SESSION", "NETWORK", "IMSI", "UE", "FROM", "UNTIL"};
}

Row block_row(const NatBlock& block) {
    return {cell(block.address),
            fmt::format("{}-{}", block.first_port, block.last_port),
            cell(block.session),
            block.network,
            block.imsi,
            cell(block.ue),
            wire::time_text(block.from),
            block.until ? wire::time_text(*block.until) : ""};
}

void run_nat_who(const Invocation& invocation) {
    const auto end = invocation.value("ADDR:PORT", settings::ListenAddress::parse);
    const auto at = invocation.optional("--at", parse_moment);
    const NatBlock block = invocation.connect().nat_holder(end.address, end.port, at);
    invocation.json ? print_json(block) : print_table({block_heading(), block_row(block)});
}

void run_nat_list(const Invocation& invocation) {
    JsonArray array;
    Table table;
    table.add(block_heading());
    invocation.connect().for_each_nat_block(
        [&](const NatBlock& block) {
            invocation.json ? array.add(client::json_text(block)) : table.add(block_row(block));
        },
        invocation.has("--ended"));
    invocation.json ? array.finish() : table.print();
}

}  // namespace

Commands nat_commands() {
    return noun_with_verbs(
        "nat", "Show which subscribers have which public ports",
        {
            {"who",
             "Name the subscriber behind a public address and port",
             run_nat_who,
             {positional("ADDR:PORT", "The public address and port"),
              {"--at", Takes::value, "TIME", "Such as 2030-01-31T12:00:00Z, or seconds since 1970; now if left out"}}},
            {"list",
             "List the port blocks that sessions have",
             run_nat_list,
             {{"--ended", Takes::nothing, "", "Also list the log of the blocks that have ended"}}},
        });
}

}  // namespace gtpgw::cli
