#include "ctl/api/session_file.hpp"

#include <gmock/gmock.h>

#include <random>
#include <sstream>

#include "ctl/lib/client/session_columns.hpp"
#include "ctl/lib/client/text_file.hpp"

namespace gtpgw::api {
namespace {

using namespace std::string_literals;
using testing::HasSubstr;
using Rows = std::vector<SessionOptions>;

std::string decoded(const std::string& bytes) {
    std::istringstream stream(bytes);
    return client::read_text(stream, "f.csv", 1 << 20);
}

Rows rows_of(const std::string& bytes) {
    Rows rows;
    read_sessions("f.csv", decoded(bytes), [&](const SessionOptions& row, std::size_t) { rows.push_back(row); });
    return rows;
}

std::string complaint_about(const std::string& bytes) {
    try {
        rows_of(bytes);
    } catch (const Error& error) {
        return error.what();
    }
    return "accepted";
}

std::string as_utf16(std::u16string_view text, bool little_endian) {
    std::string bytes;
    for (const char16_t unit : text) {
        bytes += static_cast<char>(little_endian ? unit : unit >> 8);
        bytes += static_cast<char>(little_endian ? unit >> 8 : unit);
    }
    return bytes;
}

TEST(SessionFile, FilesAsPeopleSaveThemReadLikeACleanOne) {
    const Rows expected = {{.imsi = "001010000000001",
                            .ue = {{IpPrefix::parse("10.0.0.2"), IpPrefix::parse("fd00::/64")}},
                            .peer = IpAddress::parse("192.0.2.2"),
                            .peer_teid = 16}};
    const std::string header = "imsi,ue,peer,peer-teid";
    const std::string row = "001010000000001,10.0.0.2 fd00::/64,192.0.2.2,16";
    const std::u16string wide = u"imsi\tue\tpeer\tpeer-teid\r\n001010000000001\t10.0.0.2,fd00::/64\t192.0.2.2\t16\r\n";
    const std::vector<std::string> files = {
        header + "\n" + row + "\n",
        header + "\r" + row,
        "\ufeff" + header + "\r\n" + row + "\r\n\x1a",
        "\n,,,\n" + header + ",,\n\n , ,,\n" + row + ",,\n# the end\n",
        "Sessions f\xfcr peer 192.0.2.2\nExported,2026-01-01,,\n\n" + header + "\n" + row,
        "# " + header + "\n" + row,
        "\ufeff" + header + "\n\ufeff" + header + "\n" + row,
        header + ",qfi,route\n" + row,
        "Remarks," + header + "\n\"lab, 2nd floor\"," + row + "\n#" + row,
        "sep=;\nIMSI;UE;Peer;Peer TEID\n001010000000001;10.0.0.2, fd00::/64;192.0.2.2;0x10\n",
        "--imsi|--ue|--peer|peer_teid\n'001010000000001 | 10.0.0.2;FD00::/64 |\u00a0192.0.2.2| 16.0\n",
        std::string("\ufeff\"imsi\", \"ue\" ,\"peer\",\"peer-teid\"\n") +
            "=\"001010000000001\",\"10.0.0.2\nfd00::/64\",\"192.0.2.2\",\"16\"\n",
        as_utf16(u"\ufeff" + wide, true),
        as_utf16(u"\ufeff" + wide, false),
        R"({"imsi":"001010000000001","ue":["10.0.0.2","fd00::/64"],"peer":"192.0.2.2","peer_teid":16})",
        std::string("\ufeff\r\n") +
            R"({"IMSI":"001010000000001","ue":"10.0.0.2 fd00::/64","peer":"192.0.2.2","peer-teid":"0x10","teid":null,"local":"","note":"x"})" +
            "\r\n\r\n",
    };
    for (const std::string& file : files) {
        ASSERT_EQ(complaint_about(file), "accepted") << file;
        EXPECT_EQ(rows_of(file), expected) << file;
    }
}

TEST(SessionFile, AnErrorNamesFileLineColumnAndCause) {
    const std::string start = "peer,peer-teid,qfi\r\n\r\n192.0.2.2,1,9\r\n";
    const std::string object = R"({"peer":"192.0.2.2","peer_teid":1})"
                               "\n";
    const std::vector<std::pair<std::string, std::string>> cases = {
        {start + "192.0.2.256,1,9", "f.csv, line 4, column 1 (peer): '192.0.2.256' is not an IP address"},
        {start + "#N/A,1,9", "line 4, column 1 (peer): '#N/A' is not an IP address"},
        {start + "192.0.2.2,1,64", "line 4, column 3 (qfi): '64' is not a whole number from 0 to 63"},
        {start + "192.0.2.2,1.2E+09,9", "line 4, column 2 (peer-teid): '1.2E+09' is not a whole number"},
        {start + "192.0.2.2,,9", "line 4, column 2 (peer-teid): a session needs a value"},
        {start + "192.0.2.2,1,9,7", "line 4, column 4: '7' stands under no column name"},
        {start + "192.0.2.2,\"1,9\n192.0.2.2,2,9\n", "line 4, column 2 (peer-teid): a quote is opened and never"},
        {start + std::string(70'000, '1'), "line 4: the line is longer than 65536 bytes"},
        {"peer,peer-teid,qif\n", "line 1, column 3: 'qif' is not an option of a session"},
        {"peer,peer-teid,Peer\n", "line 1, column 3: there are two columns 'peer'"},
        {"peer,teid\n", "line 1: the header lacks the column 'peer-teid'"},
        {"192.0.2.2,1\n" + start, "line 1: a session comes before any header"},
        {"\nhello\n", "line 2: found no header row"},
        {object + "{\"peer\":}", "line 2: bad JSON at column 9"},
        {object + R"({"peer":"192.0.2.2","peer_teid":-1})", "line 2: peer_teid: '-1' is not a whole number"},
        {object + R"({"peer":"192.0.2.2","peer_teid":1,"peer-teid":2})", "line 2: peer_teid is given twice"},
        {object + "{\"ue\":" + std::string(50, '['), "line 2: JSON is nested deeper than 16"},
        {object.substr(1) + object, "line 1: this is not a JSON object"},
        {"[\n" + object + "]", "line 1: this is a JSON array"},
        {"PK\x03\x04\x14\0"s, "f.csv, line 1: a NUL byte, as in a workbook, an archive"},
        {as_utf16(u"peer,peer-teid\n", true), "UTF-16 without a byte order mark"},
        {std::string((1 << 20) + 1, '\n'), "f.csv is too large: such a file has at most 1 MiB"},
        {as_utf16(u"\ufeff\npeer", true) + "x", "f.csv, line 2: this UTF-16 is damaged or cut short"},
    };
    for (const auto& [file, message] : cases) EXPECT_THAT(complaint_about(file), HasSubstr(message));
}

TEST(SessionFile, AByteOrderMarkNamesTheEncoding) {
    EXPECT_EQ(decoded(as_utf16(u"\ufeff\u20ac\u20ac\U0001f4e1", true)), "\u20ac\u20ac\U0001f4e1");
    EXPECT_EQ(decoded("\xff\xfe\0\0\xac\x20\0\0"s), "\u20ac");
    EXPECT_EQ(decoded("\0\0\xfe\xff\0\0\x20\xac"s), "\u20ac");
}

Session random_session(std::mt19937& random) {
    const auto word = [&] { return static_cast<std::uint32_t>(random()); };
    const auto six_bits = [&] { return static_cast<std::uint8_t>(random() % 64); };
    const std::array<const char*, 6> names = {"default", "=1+1", "a,b;c", "say \"hi\"", "'quoted", "@x"};
    Session session{.network = names.at(random() % names.size()), .imsi = random() % 2 == 0 ? "001010000000001" : ""};
    if (random() % 4 != 0) session.ue.push_back(IpPrefix::host(IpAddress::from_ipv4(word())));
    if (session.ue.empty() || random() % 2 == 0) session.ue.push_back(IpPrefix::parse("fd00:1::/64"));
    for (auto count = random() % 3; count > 0; --count)
        session.routes.push_back({IpAddress::from_ipv4(word() << 8), 24});
    session.tunnels.push_back({.local = Endpoint{IpAddress::from_ipv4(word()), word()},
                               .peer = Endpoint{IpAddress::parse("2001:db8::2"), word()},
                               .qfi = random() % 2 == 0 ? std::optional(six_bits()) : std::nullopt,
                               .dscp = six_bits(),
                               .interface_type = six_bits(),
                               .strict_peer = random() % 2 == 0});
    return session;
}

TEST(SessionFile, WhatIsWrittenReadsBack) {
    std::mt19937 random(2);
    for (const FileFormat format : {FileFormat::csv, FileFormat::json_lines}) {
        std::string text = session_file_header(format);
        EXPECT_EQ(rows_of(text), Rows());
        Rows expected;
        for (int i = 0; i < 300; ++i) {
            const Session session = random_session(random);
            append_session(text, session, format);
            expected.push_back(client::options_of(session));
        }
        EXPECT_EQ(rows_of(text), expected);
    }
}

TEST(SessionFile, NoCellIsAFormulaAndNoTunnelIsLeftOutSilently) {
    std::mt19937 random(3);
    Session session = random_session(random);
    session.network = "=1+1";
    std::string text;
    append_session(text, session, FileFormat::csv);
    EXPECT_THAT(text, testing::StartsWith("'=1+1,"));
    session.tunnels.push_back(session.tunnels[0]);
    EXPECT_THROW(append_session(text, session, FileFormat::csv), Error);
}

TEST(SessionFile, DamagedFilesAreReadOrRefusedWithALine) {
    std::mt19937 random(4);
    const std::string_view alphabet = "\",;\t\r\n{}[]:#'= 0x.\\\xff";
    for (int round = 0; round < 1000; ++round) {
        const FileFormat format = round % 2 == 0 ? FileFormat::csv : FileFormat::json_lines;
        std::string text = session_file_header(format);
        append_session(text, random_session(random), format);
        for (int i = 0; i < 3; ++i) text[random() % text.size()] = alphabet[random() % alphabet.size()];
        ASSERT_THAT(complaint_about(text), testing::AnyOf("accepted", testing::StartsWith("f.csv, line "))) << text;
    }
}

}  // namespace
}  // namespace gtpgw::api
