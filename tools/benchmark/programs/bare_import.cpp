// The floor under `gtpctl session import`: the same rows into two hash maps and one table, with nothing checked.
//
//     bare_import SESSIONS.csv NEW.db
//
// Prints the seconds that the map updates and the inserts took. Reading the file and making the maps are not timed.

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <gtpgw/layout.h>
#include <sqlite3.h>

#include <chrono>
#include <cstdint>
#include <fstream>
#include <iostream>
#include <sstream>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

namespace {

struct Row {
    std::uint32_t ue, teid, peer, peer_teid, qfi;
};

std::vector<Row> read_rows(const char* path) {
    std::ifstream file(path);
    std::vector<Row> rows;
    std::string line;
    std::getline(file, line);  // ue,teid,peer,peer-teid,qfi
    while (std::getline(file, line)) {
        std::istringstream fields(line);
        const auto text = [&] {
            std::string field;
            std::getline(fields, field, ',');
            return field;
        };
        const auto address = [&] { return ntohl(inet_addr(text().c_str())); };
        const auto number = [&] { return static_cast<std::uint32_t>(std::stoul(text())); };
        rows.push_back({address(), number(), address(), number(), number()});
    }
    if (rows.empty()) throw std::runtime_error(std::string("no rows in ") + path);
    return rows;
}

double seconds_for(const auto& work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

int check_bpf(int result, const char* operation) {
    if (result < 0) throw std::system_error(-result, std::generic_category(), operation);
    return result;
}

double time_map(const std::vector<Row>& rows, std::uint32_t Row::* key) {
    std::vector<gtpgw_key> keys;
    std::vector<gtpgw_entry> entries;
    for (const Row& row : rows) {
        keys.push_back({.id = row.*key});
        entries.push_back({.ue4 = row.ue, .peer_teid = row.peer_teid, .qfi = static_cast<__u8>(row.qfi)});
    }
    auto count = static_cast<__u32>(rows.size());
    const int map =
        check_bpf(bpf_map_create(BPF_MAP_TYPE_HASH, "bare", sizeof(gtpgw_key), sizeof(gtpgw_entry), count, nullptr),
                  "making a hash map");
    return seconds_for(
        [&] { check_bpf(bpf_map_update_batch(map, keys.data(), entries.data(), &count, nullptr), "filling a map"); });
}

/// As durable as the controller's store: WAL, synchronous=FULL, one transaction.
double time_inserts(const std::vector<Row>& rows, const char* path) {
    sqlite3* database = nullptr;
    const auto check = [&](int result) {
        if (result != SQLITE_OK && result != SQLITE_DONE) throw std::runtime_error(sqlite3_errmsg(database));
    };
    const auto execute = [&](const char* sql) { check(sqlite3_exec(database, sql, nullptr, nullptr, nullptr)); };
    check(sqlite3_open(path, &database));
    execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    execute("CREATE TABLE sessions (id INTEGER PRIMARY KEY, ue, teid, peer, peer_teid, qfi)");
    sqlite3_stmt* insert = nullptr;
    check(sqlite3_prepare_v2(database, "INSERT INTO sessions VALUES (NULL, ?, ?, ?, ?, ?)", -1, &insert, nullptr));

    const double seconds = seconds_for([&] {
        execute("BEGIN");
        for (const Row& row : rows) {
            int column = 0;
            for (const auto value : {row.ue, row.teid, row.peer, row.peer_teid, row.qfi}) {
                check(sqlite3_bind_int64(insert, ++column, value));
            }
            check(sqlite3_step(insert));
            check(sqlite3_reset(insert));
        }
        execute("COMMIT");
    });
    check(sqlite3_finalize(insert));
    check(sqlite3_close(database));
    return seconds;
}

}  // namespace

int main(int argc, char** argv) try {
    if (argc != 3) throw std::runtime_error("usage: bare_import SESSIONS.csv NEW.db");
    const auto rows = read_rows(argv[1]);
    std::cout << time_map(rows, &Row::teid) + time_map(rows, &Row::ue) + time_inserts(rows, argv[2]) << '\n';
    return 0;
} catch (const std::exception& error) {
    std::cerr << "bare_import: " << error.what() << '\n';
    return 1;
}
